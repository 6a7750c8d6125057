//! The table of functions. It feeds registration, `help()`, completion and the reference page.
//!
//! A name says where a function goes: `name` is a global, `class:name` a method of a [`crate::Handle`],
//! `wforce.module.name` part of a module, and `host.name` is seen only by glue code.

use std::sync::Arc;

use mlua::{FromLuaMulti, IntoLuaMulti, Lua, MultiValue, Table};
use prometheus::IntCounter;
use wforce_supervision::Throttle;

use crate::context::{Interruption, Wait};
use crate::docs::{self, Doc};
use crate::program::Environment;
use crate::values::LoginRecord;
use crate::{Context, Data, Phase, Settings, cause_of, raise};

pub(crate) struct Counters {
    pub mistakes: IntCounter,
    pub errors: IntCounter,
    pub deadlines: IntCounter,
}

type Native<S> = Arc<dyn Fn(&Arc<Context<S>>, &Lua, MultiValue) -> mlua::Result<MultiValue> + Send + Sync>;

pub struct Library<S> {
    /// Recorded logins are being replayed: the clock is theirs, and nothing may be asked of the network.
    pub is_offline: bool,
    section: &'static str,
    docs: Vec<Doc>,
    /// Name, whether it waits, and the function.
    natives: Vec<(String, bool, Native<S>)>,
    glue: Vec<(&'static str, &'static str)>,
    modules: Vec<(&'static str, &'static str)>,
    /// Runs what the waiting functions wait for, so that this goes on while a worker is blocked.
    pub(crate) outside: tokio::runtime::Handle,
    pub(crate) counters: Counters,
}

impl<S: Settings> Library<S> {
    pub(crate) fn empty(outside: tokio::runtime::Handle, counter: impl Fn(&str, &str) -> IntCounter) -> Self {
        let counters = Counters {
            mistakes: counter("policy_mistakes_total", "Policy calls with an unknown name or a bad value"),
            errors: counter("policy_errors_total", "Lua errors in the policy"),
            deadlines: counter("policy_deadlines_total", "Policy runs that were stopped at their deadline"),
        };
        Self {
            is_offline: false,
            section: "",
            docs: Vec::new(),
            natives: Vec::new(),
            glue: Vec::new(),
            modules: Vec::new(),
            outside,
            counters,
        }
    }

    /// The heading for the functions that follow.
    pub fn section(&mut self, heading: &'static str) {
        self.section = heading;
    }

    /// Lists a function that glue code or a userdata type defines. Returns its name.
    pub fn describe(&mut self, signature: &str, help: &str) -> String {
        let (name, arguments) = signature.split_at(signature.find('(').unwrap_or(signature.len()));
        if !name.starts_with("host.") {
            let (name, arguments, help) = (name.to_owned(), arguments.to_owned(), help.to_owned());
            self.docs.push(Doc { section: self.section, name, arguments, help });
        }
        name.to_owned()
    }

    pub fn function<A: FromLuaMulti, R: IntoLuaMulti>(
        &mut self,
        signature: &str,
        help: &str,
        function: impl Fn(&Arc<Context<S>>, &Lua, A) -> mlua::Result<R> + Send + Sync + 'static,
    ) {
        let name = self.describe(signature, help);
        let native: Native<S> = Arc::new(move |context, lua, arguments| {
            function(context, lua, A::from_lua_args(arguments, 1, None, lua)?)?.into_lua_multi(lua)
        });
        self.natives.push((name, false, native));
    }

    /// A function that only changes the settings.
    pub fn setting<A: FromLuaMulti>(
        &mut self,
        signature: &str,
        help: &str,
        change: impl Fn(&mut S, A) -> mlua::Result<()> + Send + Sync + 'static,
    ) {
        self.function(signature, help, move |context, _, arguments| {
            context.configure(|settings| change(settings, arguments))
        });
    }

    /// A console command that only prints.
    pub fn shows<A: FromLuaMulti>(
        &mut self,
        signature: &str,
        help: &str,
        text: impl Fn(&Context<S>, A) -> String + Send + Sync + 'static,
    ) {
        self.function(signature, help, move |context, _, arguments| {
            context.print(text(context, arguments));
            Ok(())
        });
    }

    /// A tuning function that existing configurations call and that means nothing here.
    pub fn ignored(&mut self, signature: &str, why: &str) {
        self.function(signature, &format!("No effect: {why}."), |_, _, ()| Ok(()));
    }

    /// A function that waits for something outside. The request yields meanwhile, if it can.
    /// Nothing may happen before the future is polled, as a repeat drops it unpolled.
    pub fn waiting<A, F>(
        &mut self,
        signature: &str,
        help: &str,
        start: impl Fn(&Arc<Context<S>>, &Lua, A) -> mlua::Result<F> + Send + Sync + 'static,
    ) where
        A: FromLuaMulti,
        F: Future<Output = Vec<Data>> + Send + 'static,
    {
        let name = self.describe(signature, help);
        let label = name.clone();
        let native: Native<S> = Arc::new(move |context, lua, mut arguments| {
            let can_yield = arguments.pop_front().is_some_and(|flag| flag.as_boolean() == Some(true));
            let is_request = context.phase() == Phase::Serve;
            let request = if is_request { String::new() } else { Data::describe(&label, &arguments) };
            let wait: Wait = Box::pin(start(context, lua, A::from_lua_args(arguments, 1, None, lua)?)?);
            if can_yield && is_request {
                context.interrupt(Interruption::Waiting(wait));
                return true.into_lua_multi(lua);
            }
            (false, mlua::Variadic::from(context.block_on(request, wait)?)).into_lua_multi(lua)
        });
        self.natives.push((name, true, native));
    }

    /// Lua code that runs in each state before the configuration, and gets the `host` table as its argument.
    pub fn glue(&mut self, name: &'static str, text: &'static str) {
        self.glue.push((name, text));
    }

    /// A module for `require`. A file of the same name wins.
    pub fn module(&mut self, name: &'static str, text: &'static str) {
        self.modules.push((name, text));
    }

    pub(crate) fn install(&self, context: &Arc<Context<S>>, lua: &Lua) -> mlua::Result<Table> {
        let host = lua.create_table()?;
        host.set("shipped", lua.create_table_from(self.modules.iter().copied())?)?;
        host.set("is_offline", self.is_offline)?;
        host.set("login_fields", LoginRecord::FIELDS)?;
        let stateless = self.docs.iter().filter(|doc| !doc.keeps_state()).map(|doc| doc.name.as_str());
        host.set("stateless_names", lua.create_sequence_from(stateless)?)?;
        let chunk = |name: &str, text: &'static str| lua.load(text).set_name(format!("=[wforce {name}]"));
        let define: mlua::Function = chunk("host", include_str!("glue/host.lua")).call(&host)?;
        for (name, waits, native) in &self.natives {
            let (context, native, label) = (context.clone(), native.clone(), name.clone());
            let function = lua.create_function(move |lua, arguments| {
                native(&context, lua, arguments).map_err(|error| match label.starts_with("host.") {
                    true => error,
                    false => raise(format_args!("{label}: {}", cause_of(&error))),
                })
            })?;
            define.call::<()>((name.as_str(), function, *waits))?;
        }
        for (name, text) in &self.glue {
            chunk(name, text).call::<()>(&host)?;
        }
        Ok(host)
    }

    pub fn docs(&self) -> &[Doc] {
        &self.docs
    }

    /// The table as Markdown, one section a heading.
    pub fn reference(&self) -> String {
        docs::reference(&self.docs)
    }

    pub(crate) fn environment(&self) -> Environment {
        Environment {
            is_offline: self.is_offline,
            outside: self.outside.clone(),
            docs: self.docs.clone(),
            errors: self.counters.errors.clone(),
            mistakes: self.counters.mistakes.clone(),
            mistake_log: Throttle::default(),
        }
    }
}
