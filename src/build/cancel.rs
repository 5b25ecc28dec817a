//! The flag by which another thread stops a build or a merge.
//!
//! Each step that can be long looks at it once for every few megabytes, and the last look comes just
//! before the new file takes the old one's place.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};

/// The default is never set.
#[derive(Clone, Debug, Default)]
pub struct CancelFlag(pub Option<Arc<AtomicBool>>);

impl CancelFlag {
    #[inline]
    pub fn ensure_clear(&self) -> Result<()> {
        match &self.0 {
            Some(flag) if flag.load(Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
