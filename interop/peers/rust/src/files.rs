//! Files over hq-interop ("GET /path\r\n" in, the bare file out) and over HTTP/3.

use crate::Result;
use crate::options::Options;
use bytes::{BufMut, Bytes};
use quinn::{Connection, RecvStream, SendStream};
use std::fs;
use std::path::{Path, PathBuf};
use tokio::task::JoinSet;

pub async fn serve_hq(options: &Options, mut send: SendStream, mut receive: RecvStream) -> Result {
    let request = String::from_utf8(receive.read_to_end(4096).await?)?;
    let path = request
        .strip_prefix("GET ")
        .and_then(|line| line.strip_suffix("\r\n"));
    let file = within(&options.www, path.ok_or("not a request")?)?;
    send.write_all(&fs::read(file)?).await?;
    Ok(send.finish()?)
}

pub async fn get_hq(
    options: &'static Options,
    connection: &Connection,
    paths: &'static [String],
) -> Result {
    let mut downloads = JoinSet::new();
    for path in paths {
        let connection = connection.clone();
        downloads.spawn(async move {
            let (mut send, mut receive) = connection.open_bi().await?;
            send.write_all(format!("GET {path}\r\n").as_bytes()).await?;
            send.finish()?;
            let mut body = Vec::new();
            if options.key_update {
                // By now the handshake is confirmed, which a key update must wait for.
                body.resize(100_000, 0);
                receive.read_exact(&mut body).await?;
                connection.force_key_update();
            }
            body.extend(receive.read_to_end(usize::MAX).await?);
            Ok(fs::write(within(&options.downloads, path)?, body)?)
        });
    }
    downloads.join_all().await.into_iter().collect()
}

pub async fn serve_http3(options: &'static Options, connection: Connection) -> Result {
    let mut server = h3::server::Connection::new(h3_quinn::Connection::new(connection)).await?;
    while let Some(resolver) = server.accept().await? {
        tokio::spawn(async move {
            let (request, mut stream) = resolver.resolve_request().await?;
            let body = fs::read(within(&options.www, request.uri().path())?)?;
            stream.send_response(http::Response::new(())).await?;
            stream.send_data(Bytes::from(body)).await?;
            Result::Ok(stream.finish().await?)
        });
    }
    Ok(())
}

pub async fn get_http3(
    options: &'static Options,
    connection: &Connection,
    paths: &'static [String],
) -> Result {
    let (mut driver, client) =
        h3::client::new(h3_quinn::Connection::new(connection.clone())).await?;
    tokio::spawn(async move { driver.wait_idle().await });
    let mut downloads = JoinSet::new();
    for path in paths {
        let mut client = client.clone();
        downloads.spawn(async move {
            let url = format!("https://{}{path}", options.server_name);
            let mut stream = client
                .send_request(http::Request::get(url).body(())?)
                .await?;
            stream.finish().await?;
            let status = stream.recv_response().await?.status();
            if status != 200 {
                return Err(format!("{path} gave status {status}").into());
            }
            let mut body = Vec::new();
            while let Some(data) = stream.recv_data().await? {
                body.put(data);
            }
            Ok(fs::write(within(&options.downloads, path)?, body)?)
        });
    }
    downloads.join_all().await.into_iter().collect()
}

fn within(folder: &Path, path: &str) -> Result<PathBuf> {
    Ok(folder.join(
        Path::new(path)
            .file_name()
            .ok_or("the path names no file")?,
    ))
}
