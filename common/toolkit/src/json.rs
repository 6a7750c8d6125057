//! `wforce.json`.

use serde_json::Value as Json;
use wforce_script::mlua::{BString, FromLua, IntoLuaMulti, Lua, LuaSerdeExt, Nil, Result, Table, Value};
use wforce_script::{Library, Text, raise};

use crate::Settings;

const MAX_DEPTH: u8 = 64;

pub(crate) fn register<S: Settings>(library: &mut Library<S>) {
    library.function(
        "wforce.json.encode(value)",
        "JSON text. A table with the keys 1 to n is a list, an empty one an object, and an address a string.",
        |_, lua, value| Ok(to_json(lua, value, 0)?.to_string()),
    );
    library.function(
        "wforce.json.decode(text)",
        "The value, or nil and the reason. JSON's null becomes `wforce.json.null`.",
        |_, lua, text: BString| match serde_json::from_str::<Json>(&wforce_model::Body::decode(&text)) {
            Ok(json) => lua.to_value(&json)?.into_lua_multi(lua),
            Err(error) => (Nil, error.to_string()).into_lua_multi(lua),
        },
    );
    library.function("host.json_null", "", |_, lua, ()| Ok(lua.null()));
    library.glue("json", "package.loaded['wforce.json'].null = (...).json_null()");
}

fn is_list(lua: &Lua, table: &Table) -> bool {
    let len = table.raw_len();
    let was_decoded_as_one = || table.metatable().is_some_and(|meta| meta == lua.array_metatable());
    table.pairs::<Value, Value>().count() == len && (len > 0 || was_decoded_as_one())
}

pub(crate) fn to_json(lua: &Lua, value: Value, depth: u8) -> Result<Json> {
    Ok(match value {
        Value::Nil => Json::Null,
        _ if value.is_null() => Json::Null,
        Value::Boolean(flag) => flag.into(),
        Value::Integer(number) => number.into(),
        Value::Number(number) => number.into(),
        Value::Table(_) if depth >= MAX_DEPTH => return Err(raise("the table is too deep, or holds itself")),
        Value::Table(table) if is_list(lua, &table) => {
            table.sequence_values().map(|item| to_json(lua, item?, depth + 1)).collect::<Result<_>>()?
        }
        Value::Table(table) => {
            let member = |(Text(name), value)| Ok((name, to_json(lua, value, depth + 1)?));
            Json::Object(table.pairs().map(|pair| member(pair?)).collect::<Result<_>>()?)
        }
        other => Text::from_lua(other, lua)?.0.into(),
    })
}
