//! Two shared libraries that the command does without. Loading them is a good part of the time of
//! one `query`.

#![allow(unsafe_code)]

// The unwinder, from GCC's static library in place of `libgcc_s.so`.
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
unsafe extern "C" {}

/// The one function of `libm.so` that is used, by the progress bar.
// SAFETY: it has the signature and the meaning of C's `pow`, and no other object here defines that.
#[unsafe(no_mangle)]
extern "C" fn pow(base: f64, exponent: f64) -> f64 {
    libm::pow(base, exponent)
}
