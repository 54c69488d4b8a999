//! The first packets: TLS, a cancel request, or who wants which database.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::TlsAcceptor;

use super::Gate;
use crate::{
    cancel,
    error::{End, Error, Flow, error, fatal, violation},
    wire::{self, Connection, Stream, read::Fields, write},
};

const TLS_REQUEST: u32 = 80_877_103;
const GSS_REQUEST: u32 = 80_877_104;
const TLS_HANDSHAKE: u8 = 0x16;
const LONGEST: usize = 10_000;
/// PostgreSQL cuts names to this length.
const NAME_BYTES: usize = 63;

pub(super) struct Startup {
    pub user: String,
    pub database: String,
    pub settings: Vec<(String, String)>,
    /// With TLS, the hash of the server's certificate that SCRAM can be bound to, if it has a known algorithm.
    pub tls: Option<Option<Vec<u8>>>,
}

pub(super) enum Opening {
    Login(Connection, Startup),
    Cancel { key: cancel::Key, was_forwarded: bool, connection: Connection },
    Refused(Connection, Error),
}

/// Packets are read to their exact length, so that nothing sent before TLS can be taken as sent within it.
pub(super) async fn read(socket: TcpStream, gate: &Gate) -> Option<Opening> {
    wire::tune(&socket).ok()?;
    let mut first = [0];
    socket.peek(&mut first).await.ok()?;
    let mut stream = Stream::Left(socket);
    let (mut tls, mut wants_tls) = (None, first == [TLS_HANDSHAKE]);
    for _ in 0..3 {
        if std::mem::take(&mut wants_tls) {
            let identity = gate.identity()?;
            stream = Stream::Right(Box::new(TlsAcceptor::from(identity.config.clone()).accept(stream).await.ok()?));
            tls = Some(identity.binding.clone());
        }
        let length = stream.read_u32().await.ok()? as usize;
        if !(8..=LONGEST).contains(&length) {
            return Some(Opening::Refused(Connection::new(stream), error("08P01", "invalid length of startup packet")));
        }
        let mut packet = vec![0; length - 4];
        stream.read_exact(&mut packet).await.ok()?;
        let mut fields = Fields(&packet);
        match fields.u32().ok()? {
            code @ (TLS_REQUEST | GSS_REQUEST) if tls.is_none() => {
                wants_tls = code == TLS_REQUEST && gate.identity().is_some();
                stream.write_all(if wants_tls { b"S" } else { b"N" }).await.ok()?;
            }
            code @ (cancel::REQUEST_CODE | cancel::FORWARDED_CODE) => {
                let (key, was_forwarded) = (fields.0.try_into().ok()?, code == cancel::FORWARDED_CODE);
                return Some(Opening::Cancel { key, was_forwarded, connection: Connection::new(stream) });
            }
            version => {
                let mut connection = Connection::new(stream);
                return match parse(version, fields, &mut connection) {
                    Ok(startup) => Some(Opening::Login(connection, Startup { tls, ..startup })),
                    Err(End::Fatal(why)) => Some(Opening::Refused(connection, why)),
                    Err(End::Gone) => None,
                };
            }
        }
    }
    None
}

fn parse(version: u32, mut fields: Fields<'_>, connection: &mut Connection) -> Flow<Startup> {
    let (major, minor) = (version >> 16, version & 0xffff);
    if major != 3 {
        return Err(fatal(
            "0A000",
            format!("unsupported frontend protocol {major}.{minor}: server supports 3.0 to 3.0"),
        ));
    }
    let mut startup = Startup { user: String::new(), database: String::new(), settings: Vec::new(), tls: None };
    let mut extensions = Vec::new();
    while let name @ [_, ..] = fields.string()? {
        let (name, mut value) =
            (String::from_utf8_lossy(name).into_owned(), String::from_utf8_lossy(fields.string()?).into_owned());
        if matches!(&*name, "user" | "database" | "application_name") {
            value.truncate(value.floor_char_boundary(NAME_BYTES));
        }
        match &*name {
            "user" => startup.user = value,
            "database" => startup.database = value,
            "options" => {
                // A setting that is given by itself wins, so these go first.
                startup.settings.splice(..0, options(&value)?);
            }
            "replication" if ["false", "off", "no", "0"].contains(&&*value) => {}
            "replication" => return Err(fatal("0A000", "replication connections are not supported by Rowgate")),
            _ if name.starts_with("_pq_.") => extensions.push(name + "\0"),
            _ => startup.settings.push((name, value)),
        }
    }
    fields.end()?;
    if minor > 0 || !extensions.is_empty() {
        let parts: [&[u8]; 3] =
            [&(3u32 << 16).to_be_bytes(), &(extensions.len() as u32).to_be_bytes(), &extensions.concat().into_bytes()];
        write::message(&mut connection.output, b'v', &parts);
    }
    if startup.user.is_empty() {
        return Err(fatal("28000", "no PostgreSQL user name specified in startup packet"));
    }
    if startup.database.is_empty() {
        startup.database.clone_from(&startup.user);
    }
    Ok(startup)
}

/// Reads `-c name=value` and `--name=value`, in which a backslash protects the next character.
fn options(text: &str) -> Flow<Vec<(String, String)>> {
    let (mut words, mut characters) = (vec![String::new()], text.chars());
    while let Some(c) = characters.next() {
        match (c, words.last_mut()) {
            ('\\', Some(word)) => word.extend(characters.next()),
            (c, Some(word)) if !c.is_ascii_whitespace() => word.push(c),
            _ => words.push(String::new()),
        }
    }
    let mut words = words.into_iter().filter(|word| !word.is_empty());
    let mut settings = Vec::new();
    while let Some(word) = words.next() {
        let assignment = if word == "-c" {
            words.next()
        } else {
            word.strip_prefix("-c").or(word.strip_prefix("--")).map(str::to_owned)
        };
        let pair = assignment.as_ref().and_then(|assignment| assignment.split_once('='));
        let (name, value) =
            pair.ok_or_else(|| violation(format!("invalid command-line argument for server process: {word}")))?;
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings)
}
