//! quinn's side of the benchmark: the Rust peer's bulk app, on sockets with large buffers.
//! The client downloads as many bytes as each line of its input says.

#[path = "../../../peers/rust/src/bulk.rs"]
mod bulk;
#[path = "../../../peers/rust/src/config.rs"]
mod config;
#[allow(dead_code)]
#[path = "../../../peers/rust/src/options.rs"]
mod options;

use options::Options;
use quinn::{Endpoint, EndpointConfig, Incoming, ServerConfig, TokioRuntime, udp::UdpSocketState};
use rustls::client::ClientSessionMemoryCache;
use std::{io, net::UdpSocket, process, sync::Arc, thread, time::Instant};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// What quic-go and Hushwire ask for. quinn leaves it to its caller.
const SOCKET_BUFFER_BYTES: usize = 7 << 20;

fn main() -> Result {
    let options = Options::parse()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    match options.is_server {
        true => runtime.block_on(serve(options)),
        false => runtime.block_on(download(options)),
    }
}

async fn serve(options: Options) -> Result {
    thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        process::exit(0);
    });
    let endpoint = bind(Some(config::server(&options)?))?;
    let port = endpoint.local_addr()?.port();
    println!(r#"{{"event":"listening","port":{port}}}"#);
    while let Some(incoming) = endpoint.accept().await {
        tokio::spawn(answer(incoming));
    }
    Ok(())
}

async fn answer(incoming: Incoming) -> Result {
    let connection = incoming.await?;
    loop {
        let (send, receive) = connection.accept_bi().await?;
        bulk::answer(send, receive).await?;
    }
}

async fn download(mut options: Options) -> Result {
    let mut endpoint = bind(None)?;
    let tickets = Arc::new(ClientSessionMemoryCache::new(0));
    endpoint.set_default_client_config(config::client(&options, tickets)?);
    while let Some(line) = tokio::task::spawn_blocking(|| io::stdin().lines().next()).await? {
        options.download = line?.parse()?;
        let connection = endpoint
            .connect(options.address(), &options.server_name)?
            .await?;
        let start = Instant::now();
        bulk::ask(&options, &connection).await?;
        let seconds = start.elapsed().as_secs_f64();
        connection.close(0u32.into(), b"");
        println!(r#"{{"event":"done","seconds":{seconds}}}"#);
    }
    Ok(())
}

fn bind(server: Option<ServerConfig>) -> Result<Endpoint> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    let state = UdpSocketState::new((&socket).into())?;
    state.set_recv_buffer_size((&socket).into(), SOCKET_BUFFER_BYTES)?;
    state.set_send_buffer_size((&socket).into(), SOCKET_BUFFER_BYTES)?;
    let (config, runtime) = (EndpointConfig::default(), Arc::new(TokioRuntime));
    Ok(Endpoint::new(config, server, socket, runtime)?)
}
