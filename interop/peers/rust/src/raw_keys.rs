//! An echo over TCP in which each side shows a raw public key (RFC 7250).

use crate::options::Options;
use crate::{Result, config::provider, report_listening};
use rustls::client::AlwaysResolvesClientRawPublicKeys;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, ring, verify_tls13_signature_with_raw_key};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{
    CertificateDer, PrivateKeyDer, ServerName, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::AlwaysResolvesServerRawPublicKeys;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::CertifiedKey;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, CommonState, DigitallySignedStruct,
    DistinguishedName, Error, ServerConfig, ServerConnection, SignatureScheme, StreamOwned,
};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

pub fn serve(options: &Options) -> Result {
    let builder = ServerConfig::builder_with_provider(provider(options))
        .with_safe_default_protocol_versions()?;
    let builder = match options.peer_key {
        Some(_) => builder.with_client_cert_verifier(Pin::load(options)?),
        None => builder.with_no_client_auth(),
    };
    let resolver = AlwaysResolvesServerRawPublicKeys::new(own_key(options)?);
    let config = Arc::new(builder.with_cert_resolver(Arc::new(resolver)));
    let listener = TcpListener::bind(options.address())?;
    report_listening(listener.local_addr()?.port());
    for socket in listener.incoming() {
        if let Err(error) = echo(StreamOwned::new(
            ServerConnection::new(config.clone())?,
            socket?,
        )) {
            println!(
                r#"{{"event":"connection","error":{:?}}}"#,
                error.to_string()
            );
        }
    }
    Ok(())
}

fn echo(mut stream: StreamOwned<ServerConnection, TcpStream>) -> Result {
    let mut message = String::new();
    stream.read_to_string(&mut message)?;
    stream.write_all(message.as_bytes())?;
    stream.conn.send_close_notify();
    stream.flush()?;
    report(&stream.conn, &message);
    Ok(())
}

pub fn connect(options: &Options) -> Result {
    let resolver = AlwaysResolvesClientRawPublicKeys::new(own_key(options)?);
    let config = ClientConfig::builder_with_provider(provider(options))
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Pin::load(options)?)
        .with_client_cert_resolver(Arc::new(resolver));
    let connection =
        ClientConnection::new(Arc::new(config), options.server_name.clone().try_into()?)?;
    let mut stream = StreamOwned::new(connection, TcpStream::connect(options.address())?);
    stream.write_all(options.message.as_bytes())?;
    stream.conn.send_close_notify();
    let mut reply = String::new();
    stream.read_to_string(&mut reply)?;
    report(&stream.conn, &reply);
    Ok(())
}

fn report(connection: &CommonState, reply: &str) {
    let key = connection
        .peer_certificates()
        .into_iter()
        .flatten()
        .flat_map(|key| key.iter());
    let key: String = key.map(|byte| format!("{byte:02x}")).collect();
    println!(r#"{{"event":"connection","peerKey":"{key}","reply":{reply:?}}}"#);
}

fn own_key(options: &Options) -> Result<Arc<CertifiedKey>> {
    let key = ring::sign::any_supported_type(&PrivateKeyDer::from_pem_file(&options.key)?)?;
    let public_key = key.public_key().ok_or("no public key")?.to_vec();
    Ok(Arc::new(CertifiedKey::new(vec![public_key.into()], key)))
}

/// Trusts one key, in either role.
#[derive(Debug)]
struct Pin {
    key: SubjectPublicKeyInfoDer<'static>,
    algorithms: WebPkiSupportedAlgorithms,
}

type Verdict<T> = std::result::Result<T, Error>;

impl Pin {
    fn load(options: &Options) -> Result<Arc<Self>> {
        let file = options.peer_key.as_ref().ok_or("--peer-key is missing")?;
        Ok(Arc::new(Self {
            key: SubjectPublicKeyInfoDer::from_pem_file(file)?,
            algorithms: provider(options).signature_verification_algorithms,
        }))
    }

    fn check(&self, shown: &[u8]) -> Verdict<()> {
        match shown == self.key.as_ref() {
            true => Ok(()),
            false => Err(CertificateError::ApplicationVerificationFailure.into()),
        }
    }
}

/// The methods that the two verifier traits share.
macro_rules! raw_key_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Verdict<HandshakeSignatureValid> {
            Err(Error::General("raw keys need TLS 1.3".into()))
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            _: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Verdict<HandshakeSignatureValid> {
            verify_tls13_signature_with_raw_key(message, &self.key, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for Pin {
    raw_key_signatures!();

    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        self.check(shown).map(|()| ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for Pin {
    raw_key_signatures!();

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        shown: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Verdict<ClientCertVerified> {
        self.check(shown).map(|()| ClientCertVerified::assertion())
    }
}
