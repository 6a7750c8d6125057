use std::borrow::Cow;
use std::net::IpAddr;

use wforce_accounts::Hold;
use wforce_lists::{ByColor, Color, List};
use wforce_model::{Decision, Login, Timestamp};
use wforce_script::mlua::FromLuaMulti;
use wforce_script::{Error, Lease, Record, Settings, Strings, Text, login_arguments};

use crate::listing::{self, Listed};
use crate::normal::normalize_login;
use crate::rules::{Canonicalizer, FeedRule, Rules};
use crate::standard::{Assessment, ClassState, Counted, Locator, Named, StandardPolicy};

/// Tells a policy that its writes are dropped. Only the engine may set it.
const DRY_RUN_ATTRIBUTE: &str = "desk_trial";

/// Lends the engine a Lua state. How long that may take, and whether the state's writes count, is the caller's matter.
pub trait Lender: Sync {
    type Settings: Settings;

    fn lend(&self, now: Timestamp) -> impl Future<Output = Result<Lease<'_, Self::Settings>, Error>> + Send;
}

pub struct Engine<'a, L> {
    pub rules: &'a Rules,
    pub lists: &'a ByColor<List>,
    pub locator: &'a dyn Locator,
    pub lua: L,
    /// `allow` only finds out what it would answer. The states that `lua` lends must then drop their writes.
    pub is_dry_run: bool,
}

pub struct Decided<'a> {
    /// As it was counted, and fit to be logged and forwarded.
    pub attempt: Login<'a>,
    pub decision: Decision,
    /// The list that decided, if the policy did not.
    pub listed_in: Option<Color>,
    /// Whether the standard policy knows the account to log in there.
    pub is_familiar: bool,
    /// The class by which the standard policy has judged it.
    pub class: Option<ClassState>,
}

pub struct Reported<'a> {
    /// As it was counted, and fit to be logged and forwarded.
    pub attempt: Login<'a>,
    /// The login took place even if the policy has failed on it.
    pub counted: Result<(), Error>,
}

pub struct Ban {
    /// Zero for none.
    pub seconds: u32,
    pub reason: String,
}

/// A [`Decided`] without its attempt.
#[derive(Default)]
struct Answer {
    decision: Decision,
    listed_in: Option<Color>,
    is_familiar: bool,
    class: Option<ClassState>,
}

impl From<Decision> for Answer {
    fn from(decision: Decision) -> Self {
        Self { decision, ..Self::default() }
    }
}

impl From<Listed> for Answer {
    fn from(Listed { decision, color }: Listed) -> Self {
        Self { decision, listed_in: Some(color), ..Self::default() }
    }
}

/// What an `allow` function returns: the status, a message for the client, one for the log, and attributes.
type Returned = (Option<f64>, Option<Text>, Option<Text>, Strings);

fn decision_of((status, msg, log, Strings(attrs)): Returned) -> Decision {
    // A fraction rounds away from zero, so that it never turns into "go on".
    let status = status.map_or(0, |status| status.abs().ceil().copysign(status) as i32);
    Decision { status, msg: msg.unwrap_or_default().0, log: log.unwrap_or_default().0, attrs }
}

fn refusal_by_hold(policy: &StandardPolicy, hold: Hold) -> Decision {
    let since = (hold.since.secs_f64() as u64).to_string();
    let attrs = [("action", "reject"), ("key", "login"), ("policy", "accountHeld"), ("policy_code", "701")];
    let attrs =
        attrs.into_iter().chain([("since", &*since)]).map(|(name, value)| (name.into(), value.into()));
    Decision {
        status: -1,
        msg: policy.site.refusal.clone(),
        log: "accountHeld".into(),
        attrs: attrs.collect(),
    }
}

/// An attempt's account under the standard policy.
struct Resolved {
    named: Named,
    /// The login as it came, canonicalized.
    login: String,
    /// In a master login, such as Dovecot's `ann*boss`, it is the master's password that is being tried.
    is_master: bool,
}

impl Resolved {
    /// The log, the desk and trackalert know an account by one name. A master login stays under the mailbox's.
    fn restore(self, attempt: &mut Login<'_>) {
        attempt.login = if self.is_master { self.login } else { self.named.name }.into();
    }
}

impl<L: Lender> Engine<'_, L> {
    pub async fn allow<'t>(&self, mut attempt: Login<'t>) -> Result<Decided<'t>, Error> {
        self.canonicalize(&mut attempt.login, attempt.t).await?;
        self.allow_canonical(attempt).await
    }

    /// For a login that has been canonicalized already. A policy's function need not give the same twice.
    pub async fn allow_canonical<'t>(&self, mut attempt: Login<'t>) -> Result<Decided<'t>, Error> {
        let untranslated = self.translate_address(&mut attempt);
        attempt.attrs.remove(DRY_RUN_ATTRIBUTE);
        if self.is_dry_run {
            attempt.attrs.single.push((DRY_RUN_ATTRIBUTE.into(), "1".into()));
        }
        let answer = match &self.rules.standard {
            Some(policy) if !self.rules.own_functions.allow => {
                let resolved = self.resolve(policy, &mut attempt).await?;
                let answer = self.allow_standard(policy, &attempt, &resolved, untranslated).await?;
                resolved.restore(&mut attempt);
                answer
            }
            _ => self.allow_own(&attempt, untranslated).await?,
        };
        attempt.attrs.remove(DRY_RUN_ATTRIBUTE);
        attempt.drop_password_tag();
        let Answer { decision, listed_in, is_familiar, class } = answer;
        Ok(Decided { attempt, decision, listed_in, is_familiar, class })
    }

    /// By the function that the site has given to `setAllow`.
    async fn allow_own(&self, attempt: &Login<'_>, untranslated: Option<IpAddr>) -> Result<Answer, Error> {
        if let Some(listed) =
            listing::find(self.rules, self.lists, attempt, untranslated, |_| [&*attempt.login])
        {
            return Ok(listed.into());
        }
        if let Some(policy) = &self.rules.standard
            && let Some(hold) = policy.account(&attempt.login).account.hold_against(attempt.remote.into())
        {
            return Ok(refusal_by_hold(policy, hold).into());
        }
        if let Some(feed) = listing::find_feed(self.rules, attempt.remote)
            && !spares(feed, self.call("spare_from_feeds", attempt).await?)
        {
            return Ok(listing::refusal_by_feed(self.rules, feed, attempt).into());
        }
        Ok(decision_of(self.call("allow", attempt).await?).into())
    }

    /// Puts the name of the account whose password is being tried in the attempt's `login`.
    async fn resolve(&self, policy: &StandardPolicy, attempt: &mut Login<'_>) -> Result<Resolved, Error> {
        let mut master = attempt.attrs.get("master_user").filter(|name| !name.is_empty()).map(Cow::from);
        if let Some(master) = &mut master {
            self.canonicalize(master, attempt.t).await?;
        }
        let mut named = policy.account_of_attempt(master.as_ref().unwrap_or(&attempt.login), attempt.remote);
        policy.complete(&mut named, attempt);
        let is_master = master.is_some();
        let login = std::mem::replace(&mut attempt.login, named.name.clone().into()).into_owned();
        Ok(Resolved { named, login, is_master })
    }

    async fn allow_standard(
        &self,
        policy: &StandardPolicy,
        attempt: &Login<'_>,
        Resolved { named, login, is_master }: &Resolved,
        untranslated: Option<IpAddr>,
    ) -> Result<Answer, Error> {
        // Any of the account's names can ban it. A mailbox on the whitelist does not exempt guesses at a master.
        let names = |color| {
            let as_given =
                Some(&**login).filter(|login| *login != named.name && (color == Color::Black || !is_master));
            let aliases = named
                .account
                .aliases()
                .chain(named.bare_name.as_deref())
                .filter(move |_| color == Color::Black);
            [&*named.name].into_iter().chain(as_given).chain(aliases)
        };
        let first = policy.first_request(attempt, named, false);
        let assessment = policy.assess(attempt, named, first.as_ref(), &self.rules.exemptions, self.locator);
        let mut answer = if let Some(listed) =
            listing::find(self.rules, self.lists, attempt, untranslated, names)
        {
            listed.into()
        } else if let Some(hold) = assessment.standing.hold {
            refusal_by_hold(policy, hold).into()
        } else if let Some(feed) = listing::find_feed(self.rules, attempt.remote)
            && !self.is_spared(&assessment, attempt, feed).await?
        {
            listing::refusal_by_feed(self.rules, feed, attempt).into()
        } else {
            let blacklist = assessment.limits.checks_blacklist.then_some(&self.lists.black);
            let listed = blacklist.and_then(|list| {
                listing::find_in(self.rules, list, Color::Black, attempt, untranslated, names(Color::Black))
            });
            self.ask_rules(&assessment, attempt, listed).await?
        };
        if answer.decision.status < 0 && !self.is_dry_run && assessment.follows_password_check() {
            answer.decision.msg.clear();
        }
        answer.is_familiar = assessment.is_familiar();
        Ok(answer)
    }

    /// `listed` is the blacklist's answer, if it is left to the rules.
    async fn ask_rules(
        &self,
        assessment: &Assessment<'_>,
        attempt: &Login<'_>,
        listed: Option<Decision>,
    ) -> Result<Answer, Error> {
        let (counts, class) = (assessment.read_counts(), assessment.class_state());
        let (mut decision, mut counted) = (Decision::default(), None);
        if listed.is_some() || !assessment.is_routine(&counts, class.as_ref()) {
            let input = Record(assessment.rule_input(&counts, class.as_ref(), listed));
            let mut lua = self.lua.lend(attempt.t).await?;
            let (action, returned): (Option<Text>, _) =
                lua.call("standard", ("allow", input, login_arguments(attempt))).await?;
            decision = decision_of(returned);
            counted =
                action.map(|Text(action)| if action == "tarpit" { Counted::Tarpit } else { Counted::Reject });
        } else if assessment.limits.is_test_mode {
            decision.attrs.push(("test_mode".into(), "1".into()));
        }
        if !self.is_dry_run {
            counted.inspect(|action| assessment.record_action(*action));
            if decision.status < 0 {
                assessment.record_refusal(class.is_some_and(|class| class.excess.is_some()));
            } else {
                assessment.record_check();
            }
        }
        Ok(Answer { decision, class, ..Answer::default() })
    }

    async fn is_spared(
        &self,
        assessment: &Assessment<'_>,
        attempt: &Login<'_>,
        feed: &FeedRule,
    ) -> Result<bool, Error> {
        let ground = match self.rules.own_functions.spare_from_feeds {
            true => self.call("spare_from_feeds", attempt).await?,
            false => self.call_standard("spare_from_feeds", assessment, attempt).await?,
        };
        Ok(spares(feed, ground))
    }

    pub async fn report<'t>(&self, mut attempt: Login<'t>) -> Result<Reported<'t>, Error> {
        self.canonicalize(&mut attempt.login, attempt.t).await?;
        self.translate_address(&mut attempt);
        attempt.attrs.remove(DRY_RUN_ATTRIBUTE);
        let counted = match &self.rules.standard {
            Some(policy) if !self.rules.own_functions.report => {
                let mut resolved = self.resolve(policy, &mut attempt).await?;
                let counted = self.report_standard(policy, &attempt, &mut resolved.named).await;
                resolved.restore(&mut attempt);
                counted
            }
            _ => self.call("report", &attempt).await,
        };
        attempt.drop_password_tag();
        Ok(Reported { attempt, counted })
    }

    /// The attempt is counted whatever becomes of the site's hook.
    async fn report_standard(
        &self,
        policy: &StandardPolicy,
        attempt: &Login<'_>,
        named: &mut Named,
    ) -> Result<(), Error> {
        let first = policy.first_request(attempt, named, true);
        policy.end_session(attempt, named, first.as_ref());
        let mut assessment =
            policy.assess(attempt, named, first.as_ref(), &self.rules.exemptions, self.locator);
        let hooked = match assessment.limits.has_report_hook {
            true => self.call_standard("report", &assessment, attempt).await,
            false => Ok(()),
        };
        if assessment.record_report(self.locator) {
            self.call_standard::<()>("lift_ban", &assessment, attempt).await?;
        }
        hooked
    }

    /// Removes the standard policy's own blacklistings of the attempt's address and pair.
    pub async fn lift_ban(&self, policy: &StandardPolicy, attempt: &Login<'_>) -> Result<(), Error> {
        let named = policy.account(&attempt.login);
        let assessment = policy.assess(attempt, &named, None, &self.rules.exemptions, self.locator);
        self.call_standard("lift_ban", &assessment, attempt).await
    }

    /// How long the policy would blacklist the address of a logged failure that it refuses. `None` if it does not say.
    pub async fn ban(&self, attempt: &Login<'_>) -> Result<Option<Ban>, Error> {
        let (seconds, reason): (Option<f64>, Option<Text>) = match &self.rules.standard {
            Some(policy) if !self.rules.own_functions.ban => {
                let named = policy.account_of_attempt(&attempt.login, attempt.remote);
                let assessment = policy.assess(attempt, &named, None, &self.rules.exemptions, self.locator);
                self.call_standard("ban", &assessment, attempt).await?
            }
            _ => self.call("ban", attempt).await?,
        };
        Ok(seconds
            .map(|seconds| Ban { seconds: seconds.ceil() as u32, reason: reason.unwrap_or_default().0 }))
    }

    async fn call<R: FromLuaMulti>(&self, function: &str, attempt: &Login<'_>) -> Result<R, Error> {
        self.lua.lend(attempt.t).await?.call(function, login_arguments(attempt)).await
    }

    async fn call_standard<R: FromLuaMulti>(
        &self,
        function: &str,
        assessment: &Assessment<'_>,
        attempt: &Login<'_>,
    ) -> Result<R, Error> {
        let counts = assessment.read_counts();
        let input = Record(assessment.rule_input(&counts, None, None));
        self.lua.lend(attempt.t).await?.call("standard", (function, input, login_arguments(attempt))).await
    }

    pub async fn canonicalize(&self, login: &mut Cow<'_, str>, now: Timestamp) -> Result<(), Error> {
        match self.rules.canonicalizer {
            Canonicalizer::LowerCase if login.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                login.to_mut().make_ascii_lowercase();
            }
            Canonicalizer::Normal => {
                if let Cow::Owned(normal) = normalize_login(login) {
                    *login = normal.into();
                }
            }
            Canonicalizer::Function => {
                if let Some(Text(canonical)) =
                    self.lua.lend(now).await?.call("canonicalize", &**login).await?
                {
                    *login = canonical.into();
                }
            }
            Canonicalizer::LowerCase | Canonicalizer::None => {}
        }
        Ok(())
    }

    /// Replaces an address behind NAT64 by the client's own, and returns what it replaced.
    fn translate_address(&self, attempt: &mut Login<'_>) -> Option<IpAddr> {
        let given = attempt.remote;
        attempt.remote = self.rules.nat64.client(given);
        (attempt.remote != given).then_some(given)
    }
}

fn spares(feed: &FeedRule, ground: Option<Text>) -> bool {
    ground.is_some_and(|Text(ground)| ground != "familiar" || !feed.refuses_familiar)
}
