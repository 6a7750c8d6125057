//! The functions by which a policy shows that it refuses a whole class of attempts.

use std::sync::Arc;

use wforce_script::Text;

use crate::observe::refused_classes::{RefusedClass, RefusedClasses};
use crate::settings::Library;

pub(crate) fn register(classes: &Arc<RefusedClasses>, library: &mut Library) {
    library.section("Refused classes");
    let [setting, ending, asking] = std::array::from_fn(|_| classes.clone());
    library.function(
        "setClassRefused(class, action, count, threshold, seconds)",
        "Shows in the log, the metrics and the page that the policy refuses this class of attempts, for `seconds` \
         from now. It refuses nothing itself. A node shows up to 256 classes.",
        move |context, _, (Text(class), Text(action), count, threshold, seconds): (_, _, f64, f64, f64)| {
            let (classes, since) = (setting.clone(), context.now().secs());
            let (count, threshold, until) = (count as u64, threshold as u64, since.saturating_add(seconds as u64));
            context.effect(move || classes.set(RefusedClass { class, action, count, threshold, since, until }));
            Ok(())
        },
    );
    library.function("endClassRefused(class)", "Ends that early.", move |context, _, Text(class)| {
        let (classes, now) = (ending.clone(), context.now());
        context.effect(move || classes.end(&class, now));
        Ok(())
    });
    library.function(
        "isClassRefused(class)",
        "Whether this node shows the class as refused.",
        move |context, _, Text(class)| Ok(asking.contains(&class, context.now())),
    );
}
