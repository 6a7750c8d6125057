//! The methods that read and write counts. `counts.lua` sorts out the arguments first, so that only numbers and
//! strings cross into Rust. The usual calls take the way through `shortcuts`.

use wforce_model::text::Quoted;
use wforce_script::Text;

use super::access::Access;
use crate::settings::Library;

pub(crate) fn register(library: &mut Library) {
    library.section("Stats databases");
    library.glue("counts", include_str!("counts.lua"));
    for (signature, help) in [
        ("getStringStatsDB(name)", "The database of that name. A key is a string, a number or an address."),
        (
            "db:twAdd(key, field, value [, n])",
            "`int`: adds the number. `hll`: adds a member. `countmin`: counts the value `n` times.",
        ),
        ("db:twSub(key, field, n)", "Subtracts from an `int` field."),
        (
            "db:twGet(key, field [, value])",
            "Over all windows: the sum, the number of different members, or the value's count (with no value, the total).",
        ),
        ("db:twGetCurrent(key, field [, value])", "The same for the newest window."),
        (
            "db:twGetLast(key, field, seconds [, value])",
            "The same for the windows that cover the last `seconds`.",
        ),
        (
            "db:twGetWindows(key, field [, value])",
            "The same for each window, newest first; empty for an unknown key.",
        ),
        (
            "db:twAbove({field = limit, ...})",
            "Returns `function(key)`, which tells whether `twGet` is above any of the limits, in one look-up.",
        ),
        ("db:twReset(key)", "Forgets a key."),
        ("db:twResetField(key, field)", "Forgets one field of a key."),
    ] {
        library.describe(signature, help);
    }
    library.function("host.mistake", "", |context, _, Text(problem)| context.mistake(problem));
    library.function("host.find_field", "", |context, _, (Text(db), field): (_, Option<Text>)| {
        let Text(field) = field.unwrap_or_default();
        let code = context
            .settings(|settings| settings.databases.get(&db)?.fields.get(&field).map(|field| field.code()));
        if code.is_none() {
            context.mistake(format_args!("the database {} has no field {}", Quoted(&db), Quoted(&field)))?;
        }
        Ok(code)
    });
    library.function("host.open_database", "", move |context, lua, Text(name)| {
        let Some(db) =
            context.settings(|settings| settings.databases.get(&name).map(|database| database.db.clone()))
        else {
            return context
                .mistake(format_args!("there is no stats database {}", Quoted(&name)))
                .map(|()| None);
        };
        let access = Access { context: context.clone(), db };
        let shortcuts = super::shortcuts::create(lua, access.clone())?;
        lua.create_sequence_from(access.functions(lua)?.into_iter().chain(shortcuts)).map(Some)
    });
}
