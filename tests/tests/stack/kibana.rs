//! What Kibana's panels would ask, asked of the search server after real logins.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use wforce_tests::{SearchServer, TIMEOUT, wait_until};

use crate::saved_objects::{self, find_all};
use crate::{items, members, text};

/// The part of KQL that the dashboards use: comparisons joined by `and`.
fn filters(query: &Value) -> Vec<Value> {
    let filter = |comparison: &str| match comparison.split(' ').collect::<Vec<_>>()[..] {
        [field, value] if field.ends_with(':') => json!({ "term": { field.trim_end_matches(':'): value } }),
        [field, "<", value] => json!({ "range": { field: { "lt": value } } }),
        [field, ">", value] => json!({ "range": { field: { "gt": value } } }),
        _ => panic!("this test cannot read the query {comparison}"),
    };
    let query = query["query"].as_str().unwrap_or_default();
    query.split(" and ").filter(|comparison| !comparison.is_empty()).map(filter).collect()
}

/// A field that an object shows, the type that it needs there, and the filters that apply.
#[derive(Debug)]
struct Use {
    field: String,
    kind: Option<&'static str>,
    filters: Vec<Value>,
}

fn uses(attributes: &Value) -> Vec<Use> {
    let mut all = Vec::new();
    let mut add = |field: &Value, kind, filters| all.push(Use { field: text(field).into(), kind, filters });
    let state = &attributes["state"];
    for (_, column) in find_all(&state["datasourceStates"], "columns").into_iter().flat_map(members) {
        let filters = [filters(&state["query"]), filters(&column["filter"])].concat();
        match text(&column["operationType"]) {
            "count" => add(&"@timestamp".into(), None, filters),
            "date_histogram" => add(&column["sourceField"], Some("date"), filters),
            "terms" | "unique_count" => add(&column["sourceField"], Some("keyword"), filters),
            other => panic!("this test does not know the operation {other}"),
        }
    }
    for layer in items(&attributes["layerListJSON"]) {
        for field in find_all(layer, "geoField") {
            add(field, Some("geo_point"), filters(&layer["query"]));
        }
    }
    for field in items(&attributes["columns"]).chain(items(&attributes["sort"]).map(|order| &order[0])) {
        add(field, None, filters(&attributes["kibanaSavedObjectMeta"]["searchSourceJSON"]["query"]));
    }
    find_all(attributes, "fieldName").into_iter().for_each(|field| add(field, Some("keyword"), Vec::new()));
    find_all(attributes, "timeFieldName").into_iter().for_each(|field| add(field, Some("date"), Vec::new()));
    all
}

/// Asks for all uses at once, and returns those that find no document.
fn without_data<'a>(server: &SearchServer, indices: &str, uses: &'a [Use]) -> Vec<&'a Use> {
    let query = |one: &Use| json!({ "bool": { "filter": one.filters, "must": { "exists": { "field": one.field } } } });
    let queries: Vec<_> = uses.iter().map(query).collect();
    let search = json!({ "size": 0, "aggs": { "uses": { "filters": { "filters": queries } } } });
    let counts =
        &server.call("POST", &format!("{indices}/_search"), Some(search))["aggregations"]["uses"]["buckets"];
    let is_empty = |place: usize| counts[place]["doc_count"].as_u64().unwrap_or(0) == 0;
    uses.iter().enumerate().filter(|(place, _)| is_empty(*place)).map(|(_, one)| one).collect()
}

pub(crate) fn assert_every_panel_has_data(server: &SearchServer) {
    let objects = saved_objects::load();
    let indices = text(&objects[0]["attributes"]["title"]);
    let mut all = Vec::new();
    for object in &objects {
        let own = uses(&object["attributes"]);
        assert!(!own.is_empty() || object["id"] == "wforce-overview" || object["id"] == "wforce-links");
        all.extend(own);
    }
    let give_up = Instant::now() + TIMEOUT;
    while let [first, ..] = without_data(server, indices, &all)[..] {
        assert!(Instant::now() < give_up, "nothing is found for {first:?}");
        std::thread::sleep(Duration::from_millis(300));
    }

    let types = server.call("GET", &format!("{indices}/_field_caps?fields=*"), None);
    for Use { field, kind, .. } in &all {
        assert!(kind.is_none_or(|kind| types["fields"][field][kind]["aggregatable"] == true), "{field}");
    }
    let guesser = json!([{ "term": { "policy_reject": true } }, { "prefix": { "remote": "198.51.100." } }]);
    wait_until("the guesser's refusal", || {
        server.count(indices, json!({ "bool": { "filter": guesser } })) > 0
    });
}
