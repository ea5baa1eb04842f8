use crate::options::{App, Options};
use crate::{Result, bulk, config, files, report_listening};
use quinn::{Endpoint, Incoming};

pub async fn serve(options: &'static Options) -> Result {
    let endpoint = Endpoint::server(config::server(options)?, options.address())?;
    report_listening(endpoint.local_addr()?.port());
    while let Some(incoming) = endpoint.accept().await {
        if options.retry && !incoming.remote_address_validated() {
            incoming.retry()?;
            continue;
        }
        tokio::spawn(async move {
            if let Err(error) = serve_connection(options, incoming).await {
                eprintln!("a connection ended: {error}");
            }
        });
    }
    Ok(())
}

async fn serve_connection(options: &'static Options, incoming: Incoming) -> Result {
    let connection = incoming.await?;
    if options.app == App::Http {
        return files::serve_http3(options, connection).await;
    }
    loop {
        let (send, receive) = connection.accept_bi().await?;
        match options.app {
            App::Bulk => bulk::answer(send, receive).await?,
            _ => drop(tokio::spawn(files::serve_hq(options, send, receive))),
        }
    }
}
