//! An event that happens once, for which sessions watch while they work.

use std::{
    future::poll_fn,
    pin::pin,
    sync::atomic::{AtomicBool, Ordering},
    task::Poll,
};

use tokio_util::sync::CancellationToken;

#[derive(Default)]
pub(crate) struct Signal {
    is_raised: AtomicBool,
    token: CancellationToken,
}

impl Signal {
    pub fn raise(&self) {
        self.is_raised.store(true, Ordering::Release);
        self.token.cancel();
    }

    pub fn is_raised(&self) -> bool {
        self.is_raised.load(Ordering::Acquire)
    }

    /// A token takes two locks each time that it is polled, and a session polls this whenever it wakes. So the token
    /// is polled only to leave a waker with it, which means that the future must stay in one task.
    pub async fn raised(&self) {
        let (mut cancelled, mut has_waker) = (pin!(self.token.cancelled()), false);
        poll_fn(|context| {
            if self.is_raised() {
                Poll::Ready(())
            } else if std::mem::replace(&mut has_waker, true) {
                Poll::Pending
            } else {
                cancelled.as_mut().poll(context)
            }
        })
        .await;
    }
}
