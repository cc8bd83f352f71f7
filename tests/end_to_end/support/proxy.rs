//! A link that a test can cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

pub struct Proxy {
    pub port: u16,
    /// Both ends of each connection, or none while the link is cut.
    open: Arc<Mutex<Option<Vec<TcpStream>>>>,
    is_dark: Arc<AtomicBool>,
}

impl Proxy {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            open: Arc::new(Mutex::new(Some(Vec::new()))),
            is_dark: Arc::default(),
        };
        let open = Arc::clone(&proxy.open);
        let is_dark = Arc::clone(&proxy.is_dark);
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let mut open = open.lock().unwrap();
                let (Some(open), Ok(far)) =
                    (open.as_mut(), TcpStream::connect(("127.0.0.1", target)))
                else {
                    continue;
                };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let from = from.try_clone().unwrap();
                    let to = to.try_clone().unwrap();
                    let is_dark = Arc::clone(&is_dark);
                    std::thread::spawn(move || pump(from, to, &is_dark));
                }
                open.extend([near, far]);
            }
        });
        proxy
    }

    pub fn cut(&self) {
        self.open
            .lock()
            .unwrap()
            .take()
            .into_iter()
            .flatten()
            .for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }

    /// Swallows everything, and tells neither end, as a dead radio link does.
    pub fn darken(&self) {
        self.is_dark.store(true, Ordering::SeqCst);
    }

    pub fn mend(&self) {
        if self.is_dark.load(Ordering::SeqCst) {
            self.cut();
            self.is_dark.store(false, Ordering::SeqCst);
        }
        self.open.lock().unwrap().get_or_insert_default();
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, is_dark: &AtomicBool) {
    let mut bytes = [0; 8192];
    while let Ok(count @ 1..) = from.read(&mut bytes) {
        if !is_dark.load(Ordering::SeqCst) && to.write_all(&bytes[..count]).is_err() {
            break;
        }
    }
    if !is_dark.load(Ordering::SeqCst) {
        drop(to.shutdown(Shutdown::Both));
    }
}
