//! A connection with a deadline, plain or in TLS.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustls::crypto::ring;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

/// Who must have signed the server's certificate, and for which name.
pub(super) struct Trust(Arc<ClientConfig>, ServerName<'static>);

impl Trust {
    pub(super) fn new(file: Option<&Path>, name: &str) -> Result<Self> {
        let certificates = match file {
            Some(path) => CertificateDer::pem_file_iter(path)
                .and_then(Iterator::collect)
                .with_context(|| path.display().to_string())?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut roots = RootCertStore::empty();
        ensure!(
            roots.add_parsable_certificates(certificates).0 > 0,
            "there is no certificate to trust: give one with --cacert"
        );
        #[expect(deprecated, reason = "the provider with post-quantum keys would add minutes to each build")]
        let versions = ClientConfig::builder_with_provider(ring::default_provider().into())
            .with_safe_default_protocol_versions()?;
        let config = versions.with_root_certificates(roots).with_no_client_auth();
        Ok(Self(Arc::new(config), name.to_owned().try_into()?))
    }
}

pub(super) fn connect(
    name: &str,
    port: u16,
    trust: Option<&Trust>,
    timeout: Duration,
) -> Result<Box<dyn Stream>> {
    let deadline = Instant::now() + timeout;
    let mut socket = Err(io::Error::other("the name has no address"));
    for address in (name, port).to_socket_addrs()? {
        socket = socket.or_else(|_| TcpStream::connect_timeout(&address, time_left(deadline)?));
    }
    let mut stream = Hurried { socket: socket?, deadline };
    let Some(Trust(config, name)) = trust else { return Ok(Box::new(stream)) };
    let mut connection = ClientConnection::new(Arc::clone(config), name.clone())?;
    connection.complete_io(&mut stream).context("TLS failed (see --cacert and --tls-name)")?;
    Ok(Box::new(Tls(StreamOwned::new(connection, stream))))
}

pub(super) trait Stream: Read + Write {}

impl<T: Read + Write> Stream for T {}

fn timed_out() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "no whole answer within --timeout")
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero()).ok_or_else(timed_out)
}

/// A socket with one deadline for all that is done on it, so that a trickle cannot hold it open.
struct Hurried {
    socket: TcpStream,
    deadline: Instant,
}

fn named_timeout(error: io::Error) -> io::Error {
    if error.kind() == io::ErrorKind::WouldBlock { timed_out() } else { error }
}

impl Read for Hurried {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(time_left(self.deadline)?))?;
        self.socket.read(buffer).map_err(named_timeout)
    }
}

impl Write for Hurried {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(time_left(self.deadline)?))?;
        self.socket.write(buffer).map_err(named_timeout)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Many servers close without TLS's own notice. A body with a length is still known to be whole.
struct Tls(StreamOwned<ClientConnection, Hurried>);

impl Read for Tls {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .or_else(|error| if error.kind() == io::ErrorKind::UnexpectedEof { Ok(0) } else { Err(error) })
    }
}

impl Write for Tls {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.0.write(buffer)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
