//! Addresses, netmasks and groups of them.

use ipnet::IpNet;
use mlua::{MetaMethod, UserData, UserDataMethods};
use prefix_trie::joint::JointPrefixMap;
use wforce_model::address;

use crate::{Address, Library, Netmask, Settings, Text, raise};

impl UserData for Netmask {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("toStringNetwork", |_, this, ()| Ok(address::network_to_text(this.0)));
        methods.add_meta_method(MetaMethod::ToString, |_, this, ()| Ok(address::network_to_text(this.0)));
        methods.add_meta_method(MetaMethod::Eq, |_, this, other: Self| Ok(*this == other));
        methods.add_meta_function(MetaMethod::Concat, |_, (Text(left), Text(right))| Ok(left + &right));
    }
}

/// True for a network that is in the group, false for an exception.
#[derive(Default)]
struct NetmaskGroup(JointPrefixMap<IpNet, bool>);

impl UserData for NetmaskGroup {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method_mut("addMask", |_, this, Text(text)| {
            let exception = text.trim_start().strip_prefix('!');
            let network = address::parse_network(exception.unwrap_or(&text)).map_err(raise)?;
            this.0.insert(network, exception.is_none());
            Ok(())
        });
        methods.add_method("match", |_, this, Address(address)| {
            Ok(this.0.get_lpm(&address.into()).is_some_and(|(_, included)| *included))
        });
        methods.add_method("size", |_, this, ()| Ok(this.0.len()));
        methods.add_method_mut("clear", |_, this, ()| {
            this.0.clear();
            Ok(())
        });
    }
}

pub(crate) fn register<S: Settings>(library: &mut Library<S>) {
    library.section("Addresses");
    library.glue("values", include_str!("glue/values.lua"));
    library.function("host.parse_address", "", |context, _, text: Option<Text>| {
        let parsed = address::parse_verbatim(&text.unwrap_or_default().0);
        let or_unknown = |error| context.mistake(format_args!("newCA: {error}")).map(|()| address::UNKNOWN);
        parsed.or_else(or_unknown).map(address::to_text)
    });
    for (signature, help) in [
        (
            "newCA(text)",
            "An address; a port is dropped. Works with `tostring`, `==` and `..`. In a request, junk gives 0.0.0.0.",
        ),
        ("address:tostring()", "The address as text."),
        ("address:isIPv4()", "Whether it is IPv4."),
        ("address:isIPv6()", "Whether it is IPv6."),
        ("address:isMappedIPv4()", "Whether it has the form `::ffff:192.0.2.1`."),
    ] {
        library.describe(signature, help);
    }
    library.function("newNetmask(text)", "A network such as `192.0.2.0/24`.", |context, _, Text(text)| {
        let or_unknown = |error| context.mistake(error).map(|()| address::UNKNOWN.into());
        address::parse_network(&text).or_else(or_unknown).map(Netmask)
    });
    library.function(
        "newNetmaskFromCA(address, bits)",
        "The network of that prefix length around an address.",
        |_, _, (Address(address), bits)| Ok(Netmask(address::network_of(address, bits))),
    );
    library.describe("netmask:toStringNetwork()", "The network as text, with the host bits cleared.");
    library.function(
        "newNetmaskGroup()",
        "An empty set of networks.",
        |_, _, ()| Ok(NetmaskGroup::default()),
    );
    for (signature, help) in [
        ("group:addMask(network)", "Adds a network; a leading `!` makes it an exception."),
        ("group:match(address)", "Whether the longest prefix that covers the address is in the group."),
        ("group:size()", "The number of networks and exceptions."),
        ("group:clear()", "Empties the group."),
    ] {
        library.describe(signature, help);
    }
}
