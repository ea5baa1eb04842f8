use crate::options::{App, Options};
use crate::{Result, bulk, config, files};
use quinn::{Connection, Endpoint};
use rustls::client::{ClientSessionMemoryCache, ClientSessionStore};
use rustls::pki_types::ServerName;
use std::{net::SocketAddr, sync::Arc, time::Duration};

const H3_NO_ERROR: u32 = 0x100;

pub async fn run(options: &'static Options) -> Result {
    let tickets = Arc::new(ClientSessionMemoryCache::new(256));
    let mut endpoint = Endpoint::client(SocketAddr::new(options.address().ip(), 0))?;
    endpoint.set_default_client_config(config::client(options, tickets.clone())?);
    for (index, paths) in split_paths(options)
        .repeat(options.connections)
        .into_iter()
        .enumerate()
    {
        let connection = connect(options, &endpoint).await?;
        match options.app {
            App::Hq => files::get_hq(options, &connection, paths).await?,
            App::Http => files::get_http3(options, &connection, paths).await?,
            App::Bulk => bulk::ask(options, &connection).await?,
        }
        if options.resume && index == 0 {
            wait_for_ticket(options, &connection, &tickets).await?;
        }
        let no_error = if options.app == App::Http {
            H3_NO_ERROR
        } else {
            0
        };
        connection.close(no_error.into(), b"");
    }
    // Long enough for the last CONNECTION_CLOSE to leave, without sitting out its draining period.
    let _ = tokio::time::timeout(Duration::from_millis(200), endpoint.wait_idle()).await;
    Ok(())
}

/// The paths that each connection asks for.
fn split_paths(options: &Options) -> Vec<&[String]> {
    match options.split.as_str() {
        "first" => vec![&options.paths[..1], &options.paths[1..]],
        "each" => options.paths.chunks(1).collect(),
        _ => vec![&options.paths],
    }
}

async fn connect(options: &Options, endpoint: &Endpoint) -> Result<Connection> {
    match endpoint
        .connect(options.address(), &options.server_name)?
        .into_0rtt()
    {
        Ok((connection, _)) => Ok(connection),
        Err(connecting) => Ok(connecting.await?),
    }
}

async fn wait_for_ticket(
    options: &Options,
    connection: &Connection,
    tickets: &ClientSessionMemoryCache,
) -> Result {
    let name = ServerName::try_from(options.server_name.clone())?;
    while connection.close_reason().is_none() {
        if let Some(ticket) = tickets.take_tls13_ticket(&name) {
            tickets.insert_tls13_ticket(name, ticket);
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Err("the server sent no ticket".into())
}
