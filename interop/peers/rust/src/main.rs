//! quinn and rustls, as a second independent stack to try Hushwire against.
//!
//!     peer server [--flag=value]...
//!     peer client [--flag=value]... [PATH]...
//!
//! The flags and the lines of JSON are those of the Go peer, for what both can do. Over QUIC the
//! apps are `hq`, `http` and `bulk`. Over TCP it echoes, with raw public keys.

mod bulk;
mod client;
mod config;
mod files;
mod options;
mod raw_keys;
mod server;

use options::Options;
use std::{io, process, thread};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() {
    if let Err(error) = run() {
        println!(r#"{{"event":"error","error":{:?}}}"#, error.to_string());
        process::exit(1);
    }
}

fn run() -> Result {
    let options: &'static Options = Box::leak(Box::new(Options::parse()?));
    if options.is_server {
        thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            process::exit(0);
        });
    }
    // On one thread, requests made together share packets.
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
    };
    match (options.is_quic, options.is_server) {
        (true, true) => runtime()?.block_on(server::serve(options)),
        (true, false) => runtime()?.block_on(client::run(options)),
        (false, true) => raw_keys::serve(options),
        (false, false) => raw_keys::connect(options),
    }
}

fn report_listening(port: u16) {
    println!(r#"{{"event":"listening","port":{port}}}"#);
}
