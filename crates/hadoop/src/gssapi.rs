//! The few calls of MIT Kerberos's GSSAPI library (RFC 2744) that a client needs. The library is
//! opened on first use, so that lacrime also starts on machines without it.
//!
//! Every call may block, on a file or on the KDC.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use anyhow::{Result, anyhow, bail};
use libloading::Library;

use super::Keytab;

const KERBEROS_MECHANISM: &[u8] = b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02";
const PRINCIPAL_NAME: &[u8] = b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x01";
const SERVICE_NAME: &[u8] = b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x01\x04";
const CONTINUE_NEEDED: u32 = 1;
const FOR_INITIATING: c_int = 1;
/// Mutual authentication, replay and order checks, encryption and signing. The user's ticket is
/// not delegated.
const FLAGS: u32 = 2 | 4 | 8 | 16 | 32;

type Handle = *mut c_void;

#[repr(C)]
struct Buffer(usize, *const u8);
#[repr(C)]
struct Oid(u32, *const u8);
/// A count and that many items.
#[repr(C)]
struct OidSet(usize, *const Oid);
#[repr(C)]
struct Store(u32, *const [*const c_char; 2]);

impl Buffer {
    const EMPTY: Buffer = Buffer(0, null());

    fn of(bytes: &[u8]) -> Buffer {
        Buffer(bytes.len(), bytes.as_ptr())
    }
}

fn oid(bytes: &'static [u8]) -> Oid {
    Oid(bytes.len() as u32, bytes.as_ptr())
}

/// Every function takes a place for its minor status first, and returns its major status.
macro_rules! functions {
    ($($name:ident($($argument:ty),*);)*) => {
        struct Api {
            $($name: unsafe extern "C" fn(*mut u32, $($argument),*) -> u32,)*
            _library: Library,
        }

        fn load() -> Result<Api, libloading::Error> {
            // SAFETY: loading this library has no side effects, and the signatures are those of
            // its header. It stays loaded for as long as the pointers to its functions.
            unsafe {
                let library = Library::new("libgssapi_krb5.so.2")?;
                Ok(Api { $($name: *library.get(stringify!($name))?,)* _library: library })
            }
        }
    };
}

functions! {
    gss_import_name(*const Buffer, *const Oid, *mut Handle);
    gss_display_name(Handle, *mut Buffer, *mut *const Oid);
    gss_release_name(*mut Handle);
    gss_acquire_cred_from(Handle, u32, *const OidSet, c_int, *const Store, *mut Handle, *mut Handle, *mut u32);
    gss_inquire_cred(Handle, *mut Handle, *mut u32, *mut c_int, *mut Handle);
    gss_release_cred(*mut Handle);
    gss_init_sec_context(Handle, *mut Handle, Handle, *const Oid, u32, u32, Handle, *const Buffer, *mut *const Oid, *mut Buffer, *mut u32, *mut u32);
    gss_delete_sec_context(*mut Handle, *mut Buffer);
    gss_wrap(Handle, c_int, u32, *const Buffer, *mut c_int, *mut Buffer);
    gss_unwrap(Handle, *const Buffer, *mut Buffer, *mut c_int, *mut u32);
    gss_display_status(u32, c_int, *const Oid, *mut u32, *mut Buffer);
    gss_release_buffer(*mut Buffer);
}

fn api() -> Result<&'static Api> {
    static API: LazyLock<Result<Api, libloading::Error>> = LazyLock::new(load);
    API.as_ref().map_err(|error| anyhow!("libgssapi_krb5.so.2 cannot be loaded: {error}"))
}

impl Api {
    /// Makes a call that may fill a buffer, and gives its major status and that buffer's bytes.
    fn call(&self, call: impl FnOnce(*mut u32, *mut Buffer) -> u32) -> Result<(u32, Vec<u8>)> {
        let (mut minor, mut output) = (0, Buffer::EMPTY);
        let major = call(&mut minor, &mut output);
        let bytes = self.take(output);
        if major <= CONTINUE_NEEDED {
            return Ok((major, bytes));
        }
        // The minor status is the more exact one, but some failures leave it at "Success".
        let exact = Some(self.status(minor, 2)).filter(|text| minor != 0 && text != "Success");
        bail!("{}", exact.unwrap_or_else(|| self.status(major, 1)))
    }

    fn status(&self, code: u32, kind: c_int) -> String {
        let mut text = Buffer::EMPTY;
        // SAFETY: all pointers are to live locals, or null where the header allows it.
        unsafe { (self.gss_display_status)(&mut 0, code, kind, null(), &mut 0, &mut text) };
        String::from_utf8_lossy(&self.take(text)).into_owned()
    }

    fn take(&self, mut buffer: Buffer) -> Vec<u8> {
        if buffer.1.is_null() {
            return Vec::new();
        }
        // SAFETY: the library filled the buffer, and it is released once, after the copy.
        unsafe {
            let bytes = std::slice::from_raw_parts(buffer.1, buffer.0).to_vec();
            (self.gss_release_buffer)(&mut 0, &mut buffer);
            bytes
        }
    }

    fn name(&self, text: &str, kind: &'static [u8]) -> Result<Owned> {
        let (mut name, text) =
            (Owned(null_mut(), self.gss_release_name), Buffer::of(text.as_bytes()));
        // SAFETY: all pointers are to locals that outlive the call.
        self.call(|minor, _| unsafe {
            (self.gss_import_name)(minor, &text, &oid(kind), &mut name.0)
        })?;
        Ok(name)
    }

    /// From the keytab if there is one, else from the cache that `kinit` fills.
    fn credential(&self, keytab: Option<&Keytab>) -> Result<Owned> {
        let name = keytab.map(|keytab| self.name(&keytab.principal, PRINCIPAL_NAME)).transpose()?;
        let file =
            keytab.map(|keytab| CString::new(keytab.file.as_os_str().as_bytes())).transpose()?;
        let cache = CString::new(Keytab::CACHE)?;
        let pair = |key: &CStr, value: &CStr| [key.as_ptr(), value.as_ptr()];
        let entries =
            file.as_ref().map(|file| [pair(c"client_keytab", file), pair(c"ccache", &cache)]);
        let store = entries.as_ref().map(|entries| Store(2, entries.as_ptr()));
        let mechanism = oid(KERBEROS_MECHANISM);
        let mut credential = Owned(null_mut(), self.gss_release_cred);
        // SAFETY: all pointers are to locals that outlive the call, or null where that is allowed.
        self.call(|minor, _| unsafe {
            (self.gss_acquire_cred_from)(
                minor,
                name.as_ref().map_or(null_mut(), |name| name.0),
                0,
                &OidSet(1, &mechanism),
                FOR_INITIATING,
                store.as_ref().map_or(null(), std::ptr::from_ref),
                &mut credential.0,
                null_mut(),
                null_mut(),
            )
        })?;
        Ok(credential)
    }
}

/// A name or a credential, with the function that releases it.
struct Owned(Handle, unsafe extern "C" fn(*mut u32, *mut Handle) -> u32);

impl Drop for Owned {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: the handle came from the library, and is released only here.
            unsafe { (self.1)(&mut 0, &mut self.0) };
        }
    }
}

/// The principal of the user's ticket, which must still be valid.
pub fn principal(keytab: Option<&Keytab>) -> Result<String> {
    let api = api()?;
    let credential = api.credential(keytab)?;
    let (mut name, mut seconds) = (Owned(null_mut(), api.gss_release_name), 0);
    // SAFETY: the handles are live, and the other pointers are to locals or null.
    api.call(|minor, _| unsafe {
        (api.gss_inquire_cred)(
            minor,
            credential.0,
            &mut name.0,
            &mut seconds,
            null_mut(),
            null_mut(),
        )
    })?;
    if seconds == 0 {
        bail!("Ticket expired");
    }
    // SAFETY: as above.
    let text =
        api.call(|minor, out| unsafe { (api.gss_display_name)(minor, name.0, out, null_mut()) })?;
    Ok(String::from_utf8(text.1)?)
}

/// The client's side of a conversation with one service.
pub struct SecurityContext {
    api: &'static Api,
    credential: Owned,
    service: Owned,
    handle: Handle,
    pub is_established: bool,
}

// SAFETY: MIT's handles may move between threads, and every use takes `&mut self`.
unsafe impl Send for SecurityContext {}

impl SecurityContext {
    /// `service` is such as `HTTP@host`.
    pub fn new(service: &str, keytab: Option<&Keytab>) -> Result<SecurityContext> {
        let api = api()?;
        let (credential, service) = (api.credential(keytab)?, api.name(service, SERVICE_NAME)?);
        Ok(SecurityContext { api, credential, service, handle: null_mut(), is_established: false })
    }

    /// Takes the server's latest token, which is empty at first, and gives the one to send.
    pub fn step(&mut self, input: &[u8]) -> Result<Vec<u8>> {
        let api = self.api;
        // SAFETY: the handles are live, and the other pointers are to locals or null.
        let (major, token) = api.call(|minor, out| unsafe {
            (api.gss_init_sec_context)(
                minor,
                self.credential.0,
                &mut self.handle,
                self.service.0,
                &oid(KERBEROS_MECHANISM),
                FLAGS,
                0,
                null_mut(),
                &Buffer::of(input),
                null_mut(),
                out,
                null_mut(),
                null_mut(),
            )
        })?;
        self.is_established = major != CONTINUE_NEEDED;
        Ok(token)
    }

    /// Signs a message, and encrypts it too if `is_secret`.
    pub fn wrap(&mut self, message: &[u8], is_secret: bool) -> Result<Vec<u8>> {
        let (api, message) = (self.api, Buffer::of(message));
        // SAFETY: the handle is live, and the other pointers are to locals or null.
        let wrapped = api.call(|minor, out| unsafe {
            (api.gss_wrap)(minor, self.handle, is_secret.into(), 0, &message, null_mut(), out)
        });
        Ok(wrapped?.1)
    }

    pub fn unwrap(&mut self, wrapped: &[u8]) -> Result<Vec<u8>> {
        let (api, wrapped) = (self.api, Buffer::of(wrapped));
        // SAFETY: the handle is live, and the other pointers are to locals or null.
        let message = api.call(|minor, out| unsafe {
            (api.gss_unwrap)(minor, self.handle, &wrapped, out, null_mut(), null_mut())
        });
        Ok(message?.1)
    }
}

impl Drop for SecurityContext {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: the handle came from the library, and is released only here.
            unsafe { (self.api.gss_delete_sec_context)(&mut 0, &mut self.handle, null_mut()) };
        }
    }
}
