//! The benchmark's Rust peers: `echo TOKENS` and `jsonrpsee TOKENS`.

use std::{collections::HashMap, error::Error};

use jsonrpsee::{
    RpcModule,
    server::{Server, ServerConfig},
    types::ErrorObjectOwned,
};
use serde::{Deserialize, Serialize};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

#[derive(Deserialize)]
struct Params<'a> {
    token: &'a str,
}

#[derive(Clone, Serialize)]
struct Count {
    sessions: u32,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    match &std::env::args().collect::<Vec<_>>()[1..] {
        [kind, _] if kind == "echo" => echo().await,
        [kind, tokens] if kind == "jsonrpsee" => rpc(&std::fs::read_to_string(tokens)?).await,
        _ => Err("usage: echo|jsonrpsee TOKENS".into()),
    }
}

/// The floor: what the kernel and tokio cost, with no protocol at all.
async fn echo() -> Result<(), Box<dyn Error>> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on ws://{}", listener.local_addr()?);
    loop {
        let (mut stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        tokio::spawn(async move {
            let mut buffer = [0; 512];
            while let Ok(length @ 1..) = stream.read(&mut buffer).await {
                if stream.write_all(&buffer[..length]).await.is_err() {
                    break;
                }
            }
        });
    }
}

async fn rpc(tokens: &str) -> Result<(), Box<dyn Error>> {
    let sessions: HashMap<String, u32> = tokens.lines().map(|token| (token.into(), 1)).collect();
    let mut module = RpcModule::new(sessions);
    module.register_method("account.getSessionsCount", |params, sessions, _| {
        let count = sessions.get(params.parse::<Params>()?.token).map(|&sessions| Count { sessions });
        count.ok_or_else(|| ErrorObjectOwned::owned(401, "TOKEN_INVALID", None::<()>))
    })?;
    let config = ServerConfig::builder().max_connections(100_000).build();
    let server = Server::builder().set_config(config).build("127.0.0.1:0").await?;
    println!("listening on ws://{}", server.local_addr()?);
    server.start(module).stopped().await;
    Ok(())
}
