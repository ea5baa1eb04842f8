//! The bulk app, as the Go peer's `exchange.go` and `pattern.go` describe it.

use crate::Result;
use crate::options::Options;
use bytes::Bytes;
use quinn::{Connection, RecvStream, SendStream};
use std::{sync::LazyLock, time::Instant};

const PERIOD_LENGTH: u64 = 65521;

/// Twice over, so that a whole period can be sliced from any offset.
static PERIOD: LazyLock<Vec<u8>> = LazyLock::new(|| {
    (0..2 * PERIOD_LENGTH)
        .map(|i| (i * i % PERIOD_LENGTH) as u8)
        .collect()
});

pub async fn ask(options: &Options, connection: &Connection) -> Result {
    let start = Instant::now();
    let (mut send, receive) = connection.open_bi().await?;
    send.write_all(&options.download.to_be_bytes()).await?;
    send_pattern(send, options.upload).await?;
    let received = check_pattern(receive).await?;
    if received != options.download {
        return Err(format!("got {received} bytes of {}", options.download).into());
    }
    let seconds = start.elapsed().as_secs_f64();
    println!(r#"{{"event":"connection","received":{received},"seconds":{seconds}}}"#);
    Ok(())
}

pub async fn answer(send: SendStream, mut receive: RecvStream) -> Result {
    let mut download = [0; 8];
    receive.read_exact(&mut download).await?;
    let received = check_pattern(receive).await?;
    println!(r#"{{"event":"connection","received":{received}}}"#);
    send_pattern(send, u64::from_be_bytes(download)).await
}

async fn send_pattern(mut send: SendStream, mut left: u64) -> Result {
    while left > 0 {
        let length = left.min(PERIOD_LENGTH);
        send.write_chunk(Bytes::from_static(&PERIOD[..length as usize]))
            .await?;
        left -= length;
    }
    Ok(send.finish()?)
}

async fn check_pattern(mut receive: RecvStream) -> Result<u64> {
    let mut offset = 0;
    let mut chunks = [const { Bytes::new() }; 32];
    while let Some(count) = receive.read_chunks(&mut chunks).await? {
        for piece in chunks[..count]
            .iter()
            .flat_map(|chunk| chunk.chunks(PERIOD_LENGTH as usize))
        {
            if !PERIOD[(offset % PERIOD_LENGTH) as usize..].starts_with(piece) {
                return Err(format!("wrong bytes after offset {offset}").into());
            }
            offset += piece.len() as u64;
        }
    }
    Ok(offset)
}
