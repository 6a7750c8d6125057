//! The Lua functions that register a policy. `policy.lua` is their other side.

use std::collections::BTreeMap;

use wforce_script::{Library, Netmask, Phase, Settings, Text, raise};

use crate::normal::normalize_login;
use crate::rules::{Canonicalizer, Rules};
use crate::standard::Exemptions;

pub fn register<S: Settings + AsRef<Rules> + AsMut<Rules>>(library: &mut Library<S>) {
    library.section("The policy");
    library.glue("policy", include_str!("policy.lua"));
    for (signature, help) in [
        (
            "setAllow(function)",
            "`function(lt)` returns the status (-1 refuse, 0 go on, N wait N seconds), a message for the client, \
             a message for the log, and a table of attributes.",
        ),
        ("setReport(function)", "`function(lt)` counts a finished login attempt."),
        (
            "setReset(function)",
            "`function(kind, login_or_ja3, address, prefix_length)` forgets a key, and returns false if it could not. \
             The kind is `ip`, `login`, `ja3`, `ip:login` or `ip:ja3`.",
        ),
        (
            "setBan(function)",
            "`function(lt)` runs after a failure in a log, if `allow` would now refuse it. It returns the seconds for \
             which to blacklist the address, or 0, and a reason. With nil the node decides.",
        ),
        (
            "setSpareFromFeeds(function)",
            "`function(lt)` runs when a feed holds the address. It returns nil to have the attempt refused, or else \
             `familiar` or any other word to leave it to the policy.",
        ),
        ("setCanonicalize(function)", "`function(login)` returns the login that every command then uses."),
        ("canonicalizeLogin(login)", "The login as that function makes it."),
    ] {
        library.describe(signature, help);
    }
    library.function(
        "normalizeLogin(login)",
        "The login in lower case and Unicode's form NFKC, without spaces around it or invisible characters. Give it to \
         `setCanonicalize` where the password database takes all those spellings for one account.",
        |_, _, Text(login)| Ok(normalize_login(&login).into_owned()),
    );
    library.setting("host.use_canonicalize", "", |settings, (is_lower_case, is_normal)| {
        settings.as_mut().canonicalizer = match (is_lower_case, is_normal) {
            (true, _) => Canonicalizer::LowerCase,
            (_, true) => Canonicalizer::Normal,
            _ => Canonicalizer::Function,
        };
        Ok(())
    });
    library.setting("host.use_own", "", |settings, Text(name)| {
        let own = &mut settings.as_mut().own_functions;
        match &*name {
            "allow" => own.allow = true,
            "report" => own.report = true,
            "ban" => own.ban = true,
            "spare_from_feeds" => own.spare_from_feeds = true,
            _ => {}
        }
        Ok(())
    });
    library.function("host.warn_unregistered", "", |context, _, (Text(name), Text(setter))| {
        if context.phase() == Phase::Load {
            tracing::warn!("the function {name} is never called: add {setter}({name})");
        }
        Ok(())
    });
    library.setting(
        "setJA3AttrName(name)",
        "The attribute that holds the JA3 hash; `ja3`.",
        |settings, Text(name)| {
            settings.as_mut().ja3_attr = name;
            Ok(())
        },
    );
    library.function("getJA3AttrName()", "That name.", |context, _, ()| {
        Ok(context.settings(|settings| settings.as_ref().ja3_attr.clone()))
    });
    library.setting(
        "addNAT64Prefix(netmask)",
        "Clients behind this NAT64 prefix count as their IPv4 addresses, as those behind `64:ff9b::/96` always do.",
        |settings, Netmask(prefix)| settings.as_mut().nat64.add(prefix).map_err(raise),
    );
    register_exemptions(library);
    register_steps(library);
}

fn register_steps<S: Settings + AsRef<Rules>>(library: &mut Library<S>) {
    library.function(
        "wforce.standard.beginStep(name)",
        "Says that a hook or a custom rule is about to run. If the call has to be stopped, it is repeated without it.",
        |context, _, Text(name)| {
            context.set_step(Some(name));
            Ok(())
        },
    );
    library.function(
        "wforce.standard.endStep(name [, problem])",
        "Says that it has ended. A problem is logged, and shown by the doctor.",
        |context, _, (Text(name), problem): (_, Option<Text>)| {
            context.set_step(None);
            if let (Some(Text(problem)), Phase::Serve) = (problem, context.phase()) {
                context.count_caught_error();
                let policy = context.settings(|settings| settings.as_ref().standard.clone());
                policy.inspect(|policy| policy.failed_steps.note(&name, problem, context.now()));
            }
            Ok(())
        },
    );
}

fn register_exemptions<S: Settings + AsRef<Rules> + AsMut<Rules>>(library: &mut Library<S>) {
    library.section("For the standard policy's modules");
    library.describe(
        "wforce.standard.setFunctions({allow, report, ban, lift_ban})",
        "Its rules. Each gets `lt` and the attempt's standing.",
    );
    library.setting(
        "wforce.standard.setLists({ip_wl, ipe_wl, login_wl, ip_gl})",
        "Replaces those of its lists that are given; after a mistake, none.",
        |settings, lists: BTreeMap<String, Vec<Text>>| {
            let mut changed = Exemptions::clone(&settings.as_ref().exemptions);
            for (list, entries) in lists {
                changed
                    .replace(&list, entries.into_iter().map(|Text(entry)| entry).collect())
                    .map_err(raise)?;
            }
            settings.as_mut().exemptions.0 = changed.into();
            Ok(())
        },
    );
    library.function(
        "wforce.standard.isListed(list, value)",
        "Whether one of those lists has the address or login.",
        |context, _, (Text(list), Text(value))| {
            context.settings(|settings| settings.as_ref().exemptions.contains(&list, &value)).map_err(raise)
        },
    );
}
