//! The old `.dat` databases, through libGeoIP, which is loaded only if a configuration asks for them.

#![expect(unsafe_code, reason = "a C library, loaded at run time")]

use std::ffi::{CStr, CString, c_char, c_int, c_uchar, c_void};
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::sync::LazyLock;

use libloading::Library;
use parking_lot::Mutex;

use crate::{GeoError, Place, Topic};

/// `GEOIP_MEMORY_CACHE | GEOIP_SILENCE`.
const OPEN_FLAGS: c_int = 1 | 16;

/// The start of `GeoIPRecord`.
#[repr(C)]
struct Record {
    country_code: *const c_char,
    country_code3: *const c_char,
    country_name: *const c_char,
    region: *const c_char,
    city: *const c_char,
    postal_code: *const c_char,
    latitude: f32,
    longitude: f32,
    metro_code: c_int,
    area_code: c_int,
    charset: c_int,
    continent_code: *const c_char,
}

/// For IPv4 and for IPv6. Each takes a database and an address as text.
type Lookups<T> = [unsafe extern "C" fn(*mut c_void, *const c_char) -> *mut T; 2];

struct Api {
    open: unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void,
    close: unsafe extern "C" fn(*mut c_void),
    edition: unsafe extern "C" fn(*mut c_void) -> c_uchar,
    country: Lookups<c_char>,
    name: Lookups<c_char>,
    record: Lookups<Record>,
    free_record: unsafe extern "C" fn(*mut Record),
    free: unsafe extern "C" fn(*mut c_char),
    _library: Library,
}

// SAFETY: the types are those that GeoIP.h, GeoIPCity.h and stdlib.h declare, and the library is never unloaded.
static API: LazyLock<Result<Api, libloading::Error>> = LazyLock::new(|| unsafe {
    let library = Library::new("libGeoIP.so.1")?;
    Ok(Api {
        open: *library.get("GeoIP_open")?,
        close: *library.get("GeoIP_delete")?,
        edition: *library.get("GeoIP_database_edition")?,
        country: [
            *library.get("GeoIP_country_code_by_addr")?,
            *library.get("GeoIP_country_code_by_addr_v6")?,
        ],
        name: [*library.get("GeoIP_name_by_addr")?, *library.get("GeoIP_name_by_addr_v6")?],
        record: [*library.get("GeoIP_record_by_addr")?, *library.get("GeoIP_record_by_addr_v6")?],
        free_record: *library.get("GeoIPRecord_delete")?,
        free: *library.get("free")?,
        _library: library,
    })
});

struct Handle(&'static Api, NonNull<c_void>);

// SAFETY: libGeoIP ties a database to no thread.
unsafe impl Send for Handle {}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `open`, and is not used again.
        unsafe { (self.0.close)(self.1.as_ptr()) }
    }
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn copy(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise. The databases are in Latin-1.
    (!text.is_null())
        .then(|| wforce_model::repair_utf8(unsafe { CStr::from_ptr(text) }.to_bytes()).into_owned())
}

/// The file for IPv4 and the one for IPv6. A look-up writes to its database, hence the locks.
pub(crate) struct LegacyDb([Option<Mutex<Handle>>; 2]);

fn open(path: &Path, editions: &[u8]) -> Result<Mutex<Handle>, GeoError> {
    let missing =
        |_| GeoError::Missing(format!("{} needs libGeoIP.so.1, which is not installed", path.display()));
    let api = API.as_ref().map_err(missing)?;
    let damaged = |cause: &str| GeoError::Damaged(path.to_owned(), cause.to_owned());
    let name = CString::new(path.as_os_str().as_bytes()).map_err(|_| damaged("its name holds a NUL"))?;
    // SAFETY: `name` is a C string.
    let opened = NonNull::new(unsafe { (api.open)(name.as_ptr(), OPEN_FLAGS) });
    let handle = Handle(api, opened.ok_or_else(|| damaged("libGeoIP cannot read it"))?);
    // SAFETY: the database is open.
    let edition = unsafe { (api.edition)(handle.1.as_ptr()) };
    if editions.contains(&edition) {
        Ok(handle.into())
    } else {
        Err(damaged("it holds another kind of data"))
    }
}

impl LegacyDb {
    pub(crate) fn open([v4, v6]: [Option<PathBuf>; 2], topic: Topic) -> Result<Self, GeoError> {
        // The numbers of `GeoIPDBTypes`.
        let (v4_editions, v6_editions): (&[u8], &[u8]) = match topic {
            Topic::Country => (&[1, 17], &[12, 18]),
            Topic::City => (&[2, 6], &[30, 31]),
            Topic::Isp => (&[4, 5, 9], &[21, 22, 23]),
        };
        let open = |file: Option<PathBuf>, editions| file.map(|file| open(&file, editions)).transpose();
        Ok(Self([open(v4, v4_editions)?, open(v6, v6_editions)?]))
    }

    fn look_up<T>(
        &self,
        address: IpAddr,
        pick: fn(&Api) -> &Lookups<T>,
    ) -> Option<(&'static Api, NonNull<T>)> {
        let (family, text) = (usize::from(address.is_ipv6()), CString::new(address.to_string()).ok()?);
        let handle = self.0[family].as_ref()?.lock();
        // SAFETY: the database is open and locked, and `text` is a C string.
        let found = unsafe { pick(handle.0)[family](handle.1.as_ptr(), text.as_ptr()) };
        Some((handle.0, NonNull::new(found)?))
    }

    pub(crate) fn country(&self, address: IpAddr) -> Option<String> {
        let (_, code) = self.look_up(address, |api| &api.country)?;
        // SAFETY: a C string in the library's own table.
        unsafe { copy(code.as_ptr()) }
    }

    pub(crate) fn isp(&self, address: IpAddr) -> Option<String> {
        let (api, name) = self.look_up(address, |api| &api.name)?;
        // SAFETY: a C string from `malloc`, which is ours to free.
        unsafe {
            let text = copy(name.as_ptr());
            (api.free)(name.as_ptr());
            text
        }
    }

    pub(crate) fn place(&self, address: IpAddr) -> Option<Place> {
        let (api, found) = self.look_up(address, |api| &api.record)?;
        // SAFETY: a record that is ours to free, whose strings are null or C strings.
        unsafe {
            let (record, text) = (found.as_ref(), |pointer| copy(pointer).unwrap_or_default());
            let place = Place {
                country_code: text(record.country_code),
                country_name: text(record.country_name),
                region: text(record.region),
                city: text(record.city),
                postal_code: text(record.postal_code),
                continent_code: text(record.continent_code),
                latitude: record.latitude.into(),
                longitude: record.longitude.into(),
            };
            (api.free_record)(found.as_ptr());
            Some(place)
        }
    }
}
