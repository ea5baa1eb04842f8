//! The configuration of quinn, and of rustls beneath it.

use crate::Result;
use crate::options::{App, Options};
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use rustls::{KeyLogFile, RootCertStore, client::ClientSessionStore, client::Resumption};
use std::{path::Path, sync::Arc, time::Duration};

pub fn client(
    options: &Options,
    tickets: Arc<dyn ClientSessionStore>,
) -> Result<quinn::ClientConfig> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates(&options.ca)?);
    let mut tls = rustls::ClientConfig::builder_with_provider(provider(options))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    tls.alpn_protocols = alpn(options);
    tls.key_log = Arc::new(KeyLogFile::new());
    tls.enable_early_data = options.early_data;
    tls.resumption = match options.resume {
        true => Resumption::store(tickets),
        false => Resumption::disabled(),
    };
    let tls = QuicClientConfig::with_initial(Arc::new(tls), initial_suite()?)?;
    let mut config = quinn::ClientConfig::new(Arc::new(tls));
    config.transport_config(transport(options)?);
    Ok(config)
}

pub fn server(options: &Options) -> Result<quinn::ServerConfig> {
    let key = PrivateKeyDer::from_pem_file(&options.key)?;
    let mut tls = rustls::ServerConfig::builder_with_provider(provider(options))
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(certificates(&options.cert)?, key)?;
    tls.alpn_protocols = alpn(options);
    tls.key_log = Arc::new(KeyLogFile::new());
    tls.max_early_data_size = if options.early_data { u32::MAX } else { 0 };
    let tls = QuicServerConfig::with_initial(Arc::new(tls), initial_suite()?)?;
    let mut config = quinn::ServerConfig::with_crypto(Arc::new(tls));
    config.transport_config(transport(options)?);
    config.preferred_address_v4(options.preferred_address);
    Ok(config)
}

fn transport(options: &Options) -> Result<Arc<quinn::TransportConfig>> {
    let mut config = quinn::TransportConfig::default();
    // Long enough for a handshake at 30% loss on a busy machine.
    config.max_idle_timeout(Some(Duration::from_secs(120).try_into()?));
    if options.app == App::Hq && !options.is_server {
        // After a NAT has rebound, the server cannot reach a client that only listens.
        config.keep_alive_interval(Some(Duration::from_secs(2)));
    }
    if options.early_data {
        // The zerortt case would count its probes as data that missed 0-RTT.
        config.mtu_discovery_config(None);
    }
    if let Some(window) = options.window {
        config.stream_receive_window(window.into());
        config.receive_window((2 * window).into());
    }
    Ok(Arc::new(config))
}

pub fn provider(options: &Options) -> Arc<CryptoProvider> {
    let mut provider = ring::default_provider();
    if let Some(names) = &options.cipher_suites {
        let names = names.replace("TLS_", "TLS13_");
        let wanted = |name| names.split(',').any(|wanted| Some(wanted) == name);
        provider
            .cipher_suites
            .retain(|suite| wanted(suite.suite().as_str()));
    }
    Arc::new(provider)
}

/// Initial packets use AES-128-GCM, whatever suites the handshake offers.
fn initial_suite() -> Result<rustls::quic::Suite> {
    let suite = ring::cipher_suite::TLS13_AES_128_GCM_SHA256.tls13();
    Ok(suite
        .and_then(|suite| suite.quic_suite())
        .ok_or("no initial suite")?)
}

fn alpn(options: &Options) -> Vec<Vec<u8>> {
    vec![match options.app {
        App::Hq => b"hq-interop".to_vec(),
        App::Http => b"h3".to_vec(),
        App::Bulk => b"bulk".to_vec(),
    }]
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    Ok(CertificateDer::pem_file_iter(file)?.collect::<std::result::Result<_, _>>()?)
}
