//! PostgreSQL's wire protocol: a buffered connection, and the messages that are read or written and not just relayed.

pub(crate) mod encoding;
pub(crate) mod read;
pub(crate) mod write;

use std::{
    future::poll_fn,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes, BytesMut};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use tokio_util::either::Either;

const SMALL: usize = 4 << 10;
pub(crate) const LARGE: usize = 128 << 10;

/// A plain socket, or TLS on top of one.
pub(crate) type Stream = Either<TcpStream, Box<dyn Encrypted>>;

pub(crate) trait Encrypted: AsyncRead + AsyncWrite + Unpin + Send + Sync {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send + Sync> Encrypted for S {}

pub(crate) struct Connection {
    stream: Stream,
    pub input: BytesMut,
    pub output: BytesMut,
    /// How much to read at once. It grows while reads fill it, so only a busy connection has a large buffer.
    appetite: usize,
    /// Whether TLS may still hold some of what was written.
    unflushed: bool,
}

/// Sets a socket up for small messages, and to notice a peer that has vanished.
pub(crate) fn tune(socket: &TcpStream) -> io::Result<()> {
    let probes = socket2::TcpKeepalive::new()
        .with_time(std::time::Duration::from_secs(60))
        .with_interval(std::time::Duration::from_secs(10));
    socket2::SockRef::from(socket).set_tcp_keepalive(&probes)?;
    socket.set_nodelay(true)
}

impl Connection {
    pub fn new(stream: Stream) -> Self {
        Self { stream, input: BytesMut::new(), output: BytesMut::new(), appetite: SMALL, unflushed: false }
    }

    /// The type of the next message and its whole length, once its header is in.
    pub fn header(&self) -> Option<(u8, usize)> {
        let [kind, a, b, c, d] = *self.input.first_chunk()?;
        Some((kind, u32::from_be_bytes([a, b, c, d]) as usize + 1))
    }

    /// The type and the body of the next message, if all of it is in.
    pub fn take(&mut self, longest: usize) -> io::Result<Option<(u8, Bytes)>> {
        match self.header() {
            Some((_, length)) if length < 5 || length > longest.saturating_add(5) => {
                Err(io::ErrorKind::InvalidData.into())
            }
            Some((kind, length)) if length <= self.input.len() => {
                let mut message = self.input.split_to(length);
                message.advance(5);
                Ok(Some((kind, message.freeze())))
            }
            _ => Ok(None),
        }
    }

    /// Sends what is waiting, and then reads one message.
    pub async fn exchange(&mut self, longest: usize) -> io::Result<(u8, Bytes)> {
        self.flush().await?;
        loop {
            match self.take(longest)? {
                Some(message) => return Ok(message),
                None => self.fill().await?,
            }
        }
    }

    /// Reads more. The end of the stream is an error.
    pub fn poll_fill(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.input.is_empty() {
            // Starting again at the front keeps to the few bytes that the processor has cached.
            let _ = self.input.try_reclaim(self.appetite);
        }
        if self.input.capacity() - self.input.len() < self.appetite / 2 {
            self.input.reserve(self.appetite);
        }
        let room = self.input.capacity() - self.input.len();
        let read = ready!(tokio_util::io::poll_read_buf(Pin::new(&mut self.stream), context, &mut self.input))?;
        if read == room {
            self.appetite = LARGE.min(self.appetite * 4);
        }
        Poll::Ready(if read == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) })
    }

    pub async fn fill(&mut self) -> io::Result<()> {
        poll_fn(|context| self.poll_fill(context)).await
    }

    pub fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.output.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.output))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                all if all == self.output.len() => self.output.clear(),
                written => self.output.advance(written),
            }
            self.unflushed = matches!(self.stream, Either::Right(_));
        }
        if self.unflushed {
            ready!(Pin::new(&mut self.stream).poll_flush(context))?;
            self.unflushed = false;
        }
        Poll::Ready(Ok(()))
    }

    pub async fn flush(&mut self) -> io::Result<()> {
        poll_fn(|context| self.poll_flush(context)).await
    }

    /// Says goodbye, which a TLS client waits to hear.
    pub async fn shut_down(&mut self) {
        let _ = tokio::time::timeout(
            std::time::Duration::from_secs(1),
            tokio::io::AsyncWriteExt::shutdown(&mut self.stream),
        )
        .await;
    }

    /// Gives back buffers that a large message has grown.
    pub fn rest(&mut self) {
        if self.appetite > SMALL && self.input.is_empty() {
            (self.input, self.appetite) = (BytesMut::new(), SMALL);
        }
        if self.output.capacity() > 2 * SMALL && self.output.is_empty() {
            self.output = BytesMut::new();
        }
    }
}
