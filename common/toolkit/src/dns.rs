//! DNS and RBL look-ups from Lua.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use wforce_lookup::{Question, Resolver, ResolverSettings};
use wforce_model::text::Quoted;
use wforce_script::mlua::Result;
use wforce_script::{Address, Context, Data, Handle, Library, Text};
use wforce_service::count;

use crate::{Settings, Toolkit};

impl Toolkit {
    /// A resolver keeps its cache for as long as its settings stay the same.
    fn resolver(&self, name: &str, settings: ResolverSettings) -> Arc<Resolver> {
        let mut resolvers = self.resolvers.lock();
        if resolvers.get(name).is_none_or(|resolver| *resolver.settings() != settings) {
            resolvers.insert(name.to_owned(), Resolver::new(name, settings).into());
        }
        resolvers[name].clone()
    }

    fn look_up<S: Settings>(
        self: &Arc<Self>,
        context: &Context<S>,
        Handle { name }: Handle,
        question: Question,
        retries: Option<u32>,
    ) -> Result<impl Future<Output = Vec<Data>> + use<S>> {
        let settings = context.settings(|settings| settings.toolkit().resolvers.get(&name).cloned());
        let (toolkit, timeout) = (self.clone(), context.read_timeout());
        Ok(async move {
            let Some((settings, timeout)) = settings.zip(timeout) else {
                return vec![Data::List(Vec::new())];
            };
            toolkit.dns_queries.with_label_values(&[&name]).inc();
            let _timer = toolkit.dns_seconds.with_label_values(&[&name]).start_timer();
            let answers =
                toolkit.resolver(&name, settings).ask(&question, retries.unwrap_or(0), timeout).await;
            vec![Data::List(answers.into_iter().map(Data::from).collect())]
        })
    }
}

pub(crate) fn register<S: Settings>(toolkit: &Arc<Toolkit>, library: &mut Library<S>) {
    library.section("DNS");
    library.setting(
        "newDNSResolver(name)",
        "Defines a resolver. It caches 100,000 answers by their TTL.",
        |settings, Text(name)| {
            settings.toolkit_mut().resolvers.entry(name).or_default();
            Ok(())
        },
    );
    library.function("getDNSResolver(name)", "The resolver of that name.", |context, lua, Text(name)| {
        if !context.settings(|settings| settings.toolkit().resolvers.contains_key(&name)) {
            context.mistake(format_args!("there is no DNS resolver {}", Quoted(&name)))?;
        }
        Handle::create(lua, "resolver", &name)
    });
    library.setting(
        "resolver:addResolver(ip, port)",
        "Adds a server. With none, the system's are asked.",
        |settings, (Handle { name }, Address(ip), port): (_, _, Option<u16>)| {
            let (server, resolver) =
                (SocketAddr::new(ip, port.unwrap_or(53)), settings.toolkit_mut().resolvers.get_mut(&name));
            if let Some(resolver) = resolver.filter(|resolver| !resolver.servers.contains(&server)) {
                resolver.servers.push(server);
            }
            Ok(())
        },
    );
    library.setting(
        "resolver:setRequestTimeout(ms)",
        "The time for one attempt; 1000. A look-up also gives up just before the request's deadline.",
        |settings, (Handle { name }, ms)| {
            let timeout = Duration::from_millis(count(ms, 600_000)? as u64);
            settings.toolkit_mut().resolvers.entry(name).and_modify(|resolver| resolver.timeout = timeout);
            Ok(())
        },
    );
    library.ignored("resolver:setNumContexts(n)", "look-ups do not queue");

    let [by_name, by_address, in_list] = std::array::from_fn(|_| toolkit.clone());
    library.waiting(
        "resolver:lookupAddrByName(name [, retries])",
        "A list of the name's IPv4 and IPv6 addresses; empty on a miss or a time-out.",
        move |context, _, (handle, Text(name), retries)| {
            by_name.look_up(context, handle, Question::AddressesOf(name), retries)
        },
    );
    library.waiting(
        "resolver:lookupNameByAddr(address [, retries])",
        "A list of the address's names, each with its final dot.",
        move |context, _, (handle, Address(ip), retries)| {
            by_address.look_up(context, handle, Question::NamesOf(ip), retries)
        },
    );
    library.waiting(
        "resolver:lookupRBL(address, zone [, retries])",
        "A list of what the zone answers for the address; empty if it is not listed.",
        move |context, _, (handle, Address(ip), Text(zone), retries)| {
            in_list.look_up(context, handle, Question::Rbl(ip, zone), retries)
        },
    );

    library.section("Console");
    library.glue("dns", include_str!("dns.lua"));
    library.describe("showAddrByName(resolver, name)", "A name's addresses, from the resolver of that name.");
    library.describe("showNameByAddr(resolver, address)", "An address's names.");
    library.describe("showRBL(resolver, address, zone)", "What a zone answers for an address.");
}
