//! Who may use a file. A new file takes the old one's rules, or stricter ones where it cannot.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use crate::sys;

#[derive(Debug, PartialEq, Eq)]
pub struct Access {
    owner: u32,
    group: u32,
    /// With an access control list, the group's bits here are the list's mask.
    mode: u32,
    acl: Option<Vec<u8>>,
}

impl Access {
    /// `None` if there is no file.
    pub fn of(path: &Path) -> Option<Self> {
        let old = fs::metadata(path).ok()?;
        // A list that cannot be read may deny what the mode seems to allow.
        let (acl, bits) = sys::read_acl(path).map_or((None, 0o700), |acl| (acl, 0o777));
        Some(Self { owner: old.uid(), group: old.gid(), mode: old.mode() & bits, acl })
    }

    pub fn give_to(&self, file: &File) -> io::Result<()> {
        // Some file systems refuse every change of mode. What counts is the mode at the end.
        let set_mode = |mode: u32| file.set_permissions(Permissions::from_mode(mode));
        let _ = set_mode(self.mode & 0o700);
        // Only root may give a file away, and only a group's members may give it the group.
        let _ = fchown(file, Some(self.owner), Some(self.group))
            .or_else(|_| fchown(file, None, Some(self.group)));
        let has_group = file.metadata()?.gid() == self.group;
        // This also drops a list that the folder handed down.
        let acl = self.acl.as_deref().filter(|_| has_group);
        let has_acl = sys::write_acl(file, acl).is_ok() && acl == self.acl.as_deref();
        let mode = allowed(self.mode, has_group, has_acl);
        match set_mode(mode) {
            Err(_) if file.metadata()?.mode() & 0o077 & !mode == 0 => Ok(()),
            outcome => outcome,
        }
    }
}

/// The most of `mode` that lets nobody new in, given what else of the old file could be kept.
fn allowed(mode: u32, has_group: bool, has_acl: bool) -> u32 {
    match (has_group, has_acl) {
        (true, true) => mode,
        // Members of either group may have changed class, so both get what both had.
        (false, true) => (mode & 0o700) | ((mode & (mode >> 3) & 0o7) * 0o11),
        (_, false) => mode & 0o700,
    }
}

#[test]
fn what_cannot_be_kept_narrows_the_mode() {
    assert_eq!([0o640, 0o664, 0o604].map(|mode| allowed(mode, false, true)), [0o600, 0o644, 0o600]);
    assert_eq!([allowed(0o644, true, false), allowed(0o640, true, true)], [0o600, 0o640]);
}
