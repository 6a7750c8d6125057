use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// A TCP relay to a loopback port that can be cut and mended.
pub struct Link {
    pub port: u16,
    /// The open connections; `None` while the link is cut.
    open: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Link {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let link = Self {
            port: listener.local_addr().unwrap().port(),
            open: Arc::new(Mutex::new(Some(Vec::new()))),
        };
        let open = link.open.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                if let (Some(open), Ok(far)) =
                    (&mut *open.lock().unwrap(), TcpStream::connect(("127.0.0.1", target)))
                {
                    for (from, to) in [(&near, &far), (&far, &near)] {
                        let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                        let _ = to.set_nodelay(true);
                        std::thread::spawn(move || {
                            (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both))
                        });
                    }
                    open.extend([near, far]);
                }
            }
        });
        link
    }

    pub fn cut(&self) {
        self.open
            .lock()
            .unwrap()
            .take()
            .into_iter()
            .flatten()
            .for_each(|stream| _ = stream.shutdown(Shutdown::Both));
    }

    pub fn mend(&self) {
        self.open.lock().unwrap().get_or_insert_default();
    }
}
