use crate::Result;
use std::net::{SocketAddr, SocketAddrV4};
use std::path::PathBuf;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum App {
    #[default]
    Hq,
    Http,
    Bulk,
}

#[derive(Default)]
pub struct Options {
    pub is_server: bool,
    pub is_quic: bool,
    pub app: App,
    address: Option<SocketAddr>,
    pub preferred_address: Option<SocketAddrV4>,
    pub cert: PathBuf,
    pub key: PathBuf,
    pub ca: PathBuf,
    /// The PEM public key that the other side must show in place of a certificate.
    pub peer_key: Option<PathBuf>,
    pub server_name: String,
    pub cipher_suites: Option<String>,
    pub resume: bool,
    pub early_data: bool,
    pub retry: bool,
    pub key_update: bool,
    pub window: Option<u32>,
    pub connections: usize,
    pub split: String,
    pub message: String,
    pub upload: u64,
    pub download: u64,
    pub www: PathBuf,
    pub downloads: PathBuf,
    pub paths: Vec<String>,
}

impl Options {
    pub fn parse() -> Result<Self> {
        let mut arguments = std::env::args().skip(1);
        let mut options = Self {
            is_server: arguments.next().ok_or("usage: peer client|server")? == "server",
            server_name: "localhost".into(),
            connections: 1,
            ..Self::default()
        };
        for argument in arguments {
            match argument
                .strip_prefix("--")
                .and_then(|flag| flag.split_once('='))
            {
                Some((name, value)) => options.set(name, value)?,
                None => options.paths.push(argument),
            }
        }
        if !options.address().ip().is_loopback() {
            return Err(format!("{} is not on loopback", options.address()).into());
        }
        Ok(options)
    }

    pub fn address(&self) -> SocketAddr {
        self.address.unwrap_or(([127, 0, 0, 1], 0).into())
    }

    fn set(&mut self, name: &str, value: &str) -> Result {
        match (name, value) {
            ("transport", "quic" | "tcp") => self.is_quic = value == "quic",
            ("app", "hq") => self.app = App::Hq,
            ("app", "http") => self.app = App::Http,
            ("app", "bulk") => self.app = App::Bulk,
            ("address", _) => self.address = Some(value.parse()?),
            ("preferred-address", _) => self.preferred_address = Some(value.parse()?),
            ("cert", _) => self.cert = value.into(),
            ("key", _) => self.key = value.into(),
            ("ca", _) => self.ca = value.into(),
            ("peer-key", _) => self.peer_key = Some(value.into()),
            ("server-name", _) => self.server_name = value.into(),
            ("cipher-suites", _) => self.cipher_suites = Some(value.into()),
            ("resume", _) => self.resume = value.parse()?,
            ("early-data", _) => self.early_data = value.parse()?,
            ("retry", _) => self.retry = value.parse()?,
            ("key-update", _) => self.key_update = value.parse()?,
            ("window", _) => self.window = Some(value.parse()?),
            ("connections", _) => self.connections = value.parse()?,
            ("split", "first" | "each") => self.split = value.into(),
            ("message", _) => self.message = value.into(),
            ("upload", _) => self.upload = value.parse()?,
            ("download", _) => self.download = value.parse()?,
            ("www", _) => self.www = value.into(),
            ("downloads", _) => self.downloads = value.into(),
            _ => return Err(format!("cannot use --{name}={value}").into()),
        }
        Ok(())
    }
}
