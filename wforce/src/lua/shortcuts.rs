//! The usual `twGet` and `twAdd`, as plain C functions. A policy makes dozens of these calls a request, and mlua's
//! safe calls copy every string and cost several times the look-up itself.
//!
//! They raise no Lua error and allocate nothing in Lua. For whatever is unusual they return nothing, and
//! `counts.lua` then takes the safe way.

#![expect(unsafe_code, reason = "Lua's C API has no safe form that borrows a string")]

use std::ffi::c_int;

use wforce_script::Phase;
use wforce_script::mlua::ffi::{self, lua_State};
use wforce_script::mlua::{Function, Lua, Result};
use wforce_stats::{Field, FieldKind, Member, Span, Update};

use super::access::{Access, MAX_AMOUNT};

/// Keeps alive what a state's shortcuts point to. mlua drops it after it has closed the state.
#[expect(clippy::vec_box, reason = "the addresses must not change")]
#[derive(Default)]
struct Pinned(Vec<Box<Access>>);

/// `read(code, key, value, seconds)`, `add(code, key, value, times)` and `is_above(codes_and_limits, key)`.
pub(super) fn create(lua: &Lua, access: Access) -> Result<[Function; 3]> {
    let (mut pinned, access) = (lua.remove_app_data::<Pinned>().unwrap_or_default(), Box::new(access));
    pinned.0.push(access);
    let pointer = pinned.0.last().map_or(std::ptr::null(), |access| &raw const **access);
    lua.set_app_data(pinned);
    // SAFETY: this pushes one value and replaces it by a closure, within the stack space that `exec_raw` provides.
    let closure = |function| unsafe {
        lua.exec_raw((), |state| {
            ffi::lua_pushlightuserdata(state, pointer.cast_mut().cast());
            ffi::lua_pushcclosure(state, function, 1);
        })
    };
    Ok([closure(read as ffi::lua_CFunction)?, closure(add)?, closure(is_above)?])
}

/// The arguments of a running shortcut. What it lends stays on Lua's stack, and so alive, until that returns.
struct Arguments(*mut lua_State);

#[derive(Clone, Copy)]
enum Argument<'a> {
    Nil,
    Number(f64),
    Text(&'a [u8]),
    Address(&'a [u8]),
    Other,
}

impl Arguments {
    fn access(&self) -> &Access {
        // SAFETY: `create` put this pointer there, and `Pinned` outlives the state.
        unsafe { &*ffi::lua_touserdata(self.0, ffi::lua_upvalueindex(1)).cast() }
    }

    #[inline(always)]
    fn get(&self, index: c_int) -> Argument<'_> {
        // SAFETY: a C function may look at, and push, 20 values; a shortcut pushes at most 7. Each value's type is
        // checked before it is read, so none is converted, and no call here can fail.
        unsafe {
            let text = |index| {
                let mut len = 0;
                let start = ffi::lua_tolstring(self.0, index, &mut len);
                std::slice::from_raw_parts(start.cast(), len)
            };
            match ffi::lua_type(self.0, index) {
                ffi::LUA_TNIL | ffi::LUA_TNONE => Argument::Nil,
                ffi::LUA_TNUMBER => Argument::Number(ffi::lua_tonumber(self.0, index)),
                ffi::LUA_TSTRING => Argument::Text(text(index)),
                // An address keeps its text in its environment, which is always a table.
                ffi::LUA_TUSERDATA => {
                    ffi::lua_getfenv(self.0, index);
                    match ffi::lua_rawgeti(self.0, -1, 1) {
                        ffi::LUA_TSTRING => Argument::Address(text(-1)),
                        _ => Argument::Other,
                    }
                }
                _ => Argument::Other,
            }
        }
    }

    /// Calls `work` with the field and the key.
    fn with_place<T>(&self, work: impl FnOnce(Field, &[u8]) -> Option<T>) -> Option<T> {
        let Argument::Number(code) = self.get(1) else { return None };
        let field = Field::from_code(code as u16)?;
        self.with_key(|key| work(field, key))
    }

    fn with_key<T>(&self, work: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        match self.get(2) {
            Argument::Text(key) => work(key),
            Argument::Address(text) => work(&self.access().db.address_key(text)),
            _ => None,
        }
    }

    /// An item of the first argument, if that is a table and the item a number.
    fn item(&self, index: ffi::lua_Integer) -> Option<f64> {
        // SAFETY: as in `get`. The item is popped again.
        unsafe {
            (ffi::lua_type(self.0, 1) == ffi::LUA_TTABLE).then_some(())?;
            let is_number = ffi::lua_rawgeti(self.0, 1, index) == ffi::LUA_TNUMBER;
            let item = is_number.then(|| ffi::lua_tonumber(self.0, -1));
            ffi::lua_pop(self.0, 1);
            item
        }
    }

    fn answer(self, result: Option<f64>) -> c_int {
        // SAFETY: there is room for one more value; see `get`.
        result.map(|number| unsafe { ffi::lua_pushnumber(self.0, number) }).is_some().into()
    }
}

unsafe extern "C-unwind" fn read(state: *mut lua_State) -> c_int {
    let arguments = Arguments(state);
    let count = arguments.with_place(|field, key| {
        let member = match arguments.get(3) {
            Argument::Nil => None,
            Argument::Text(value) | Argument::Address(value) => Some(Member::of(value)),
            _ => return None,
        };
        let span = match arguments.get(4) {
            Argument::Nil => Span::All,
            Argument::Number(seconds) => Span::LastSeconds(seconds as u64),
            _ => return None,
        };
        let access @ Access { db, context } = arguments.access();
        access.note_read(key, field);
        Some(db.counts.read(key, field, member, span, context.now()) as f64)
    });
    arguments.answer(count)
}

unsafe extern "C-unwind" fn add(state: *mut lua_State) -> c_int {
    let arguments = Arguments(state);
    let added = arguments.with_place(|field, key| {
        let Access { db, context } = arguments.access();
        if context.phase() != Phase::Serve {
            return None;
        }
        let (member, amount, value) = match (field.kind(), arguments.get(3), arguments.get(4)) {
            (FieldKind::Int, Argument::Number(amount), _) if amount.abs() <= MAX_AMOUNT => {
                (Member(0), amount as i64, None)
            }
            (kind, Argument::Text(value) | Argument::Address(value), Argument::Nil)
                if kind != FieldKind::Int =>
            {
                (Member::of(value), 1, Some(value))
            }
            _ => return None,
        };
        let given = wforce_engine::Arguments {
            value,
            amount: value.is_none().then_some(amount),
            is_subtraction: false,
        };
        db.write(key, Update::Add { field, member, amount }, given, context.now());
        Some(1.0)
    });
    arguments.answer(added)
}

unsafe extern "C-unwind" fn is_above(state: *mut lua_State) -> c_int {
    let arguments = Arguments(state);
    let is_above = arguments.with_key(|key| {
        let limits = (1..).step_by(2).map_while(|index| {
            Some((Field::from_code(arguments.item(index)? as u16)?, arguments.item(index + 1)? as u64))
        });
        let access @ Access { db, context } = arguments.access();
        if context.phase() == Phase::Repeat {
            limits.clone().for_each(|(field, _)| access.note_read(key, field));
        }
        Some(db.counts.is_above(key, limits, context.now()).into())
    });
    arguments.answer(is_above)
}
