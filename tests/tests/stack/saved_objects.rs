//! Kibana's saved objects, held to the format of its import API and of Kibana 8's own exports.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::{items, members, read, text};

/// Each type's `typeMigrationVersion`, the attributes that it must have, and those that it may have.
const TYPES: [(&str, &str, &str, &str); 6] = [
    ("index-pattern", "8.0.0", "title timeFieldName", "name allowNoIndex"),
    ("lens", "8.9.0", "title visualizationType state", "description"),
    ("map", "8.4.0", "title layerListJSON mapStateJSON", "description uiStateJSON"),
    ("search", "8.0.0", "title description columns kibanaSavedObjectMeta", "sort"),
    ("visualization", "8.5.0", "title visState kibanaSavedObjectMeta", "description uiStateJSON version"),
    (
        "dashboard",
        "8.9.0",
        "title panelsJSON kibanaSavedObjectMeta",
        "description version timeRestore timeFrom timeTo refreshInterval optionsJSON controlGroupInput",
    ),
];

/// Parses the attributes that Kibana stores as JSON inside a string.
fn unpack(value: &mut Value) {
    for (name, member) in value.as_object_mut().into_iter().flatten() {
        if name.ends_with("JSON") || name == "visState" {
            *member = serde_json::from_str(text(member)).unwrap();
        }
        unpack(member);
    }
}

pub(crate) fn load() -> Vec<Value> {
    let mut objects: Vec<Value> = read("compose/kibana/objects.ndjson")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    objects.iter_mut().for_each(unpack);
    objects
}

/// The values under this name, at any depth.
pub(crate) fn find_all<'a>(value: &'a Value, name: &str) -> Vec<&'a Value> {
    let children = members(value).map(|(_, member)| member).chain(items(value));
    value.get(name).into_iter().chain(children.flat_map(|child| find_all(child, name))).collect()
}

/// The names under which Kibana will look for references when it loads the object.
fn wanted_references(attributes: &Value) -> BTreeSet<String> {
    let layers = members(&attributes["state"]["datasourceStates"]["formBased"]["layers"]);
    let controls = members(&attributes["controlGroupInput"]["panelsJSON"]);
    let panel_name =
        |panel: &Value| format!("{}:{}", text(&panel["panelIndex"]), text(&panel["panelRefName"]));
    let named = ["indexRefName", "indexPatternRefName"].map(|name| find_all(attributes, name)).concat();
    (layers.map(|(id, _)| format!("indexpattern-datasource-layer-{id}")))
        .chain(controls.map(|(id, _)| format!("controlGroup_{id}:optionsListDataView")))
        .chain(items(&attributes["panelsJSON"]).map(panel_name))
        .chain(named.into_iter().map(|name| text(name).into()))
        .collect()
}

#[test]
fn every_saved_object_has_its_types_attributes_and_references_that_resolve() {
    let objects = load();
    let key = |object: &Value| (text(&object["type"]).to_owned(), text(&object["id"]).to_owned());
    let keys: BTreeSet<_> = objects.iter().map(key).collect();
    assert_eq!(keys.len(), objects.len());
    for object in &objects {
        let (id, attributes) = (&object["id"], &object["attributes"]);
        let (_, version, must, may) = TYPES.into_iter().find(|known| object["type"] == known.0).unwrap();
        assert!(
            object["typeMigrationVersion"] == version && object["coreMigrationVersion"] == "8.8.0",
            "{id}"
        );
        assert!(must.split(' ').all(|name| attributes.get(name).is_some()), "{id}");
        for (name, _) in members(attributes) {
            assert!(must.split(' ').chain(may.split(' ')).any(|known| known == name), "{id} has {name}");
        }
        assert!(items(&object["references"]).all(|reference| keys.contains(&key(reference))), "{id}");
        let names = items(&object["references"]).map(|reference| text(&reference["name"]).to_owned());
        assert_eq!(names.collect::<BTreeSet<_>>(), wanted_references(attributes), "{id}");
    }
}

#[test]
fn every_chart_draws_the_columns_that_it_has() {
    for chart in load().iter().filter(|object| object["type"] == "lens") {
        let (id, state) = (&chart["id"], &chart["attributes"]["state"]);
        let layer_id = text(find_all(&state["visualization"], "layerId")[0]);
        let layer = &state["datasourceStates"]["formBased"]["layers"][layer_id];
        let columns: BTreeSet<_> = members(&layer["columns"]).map(|(name, _)| name.as_str()).collect();
        assert_eq!(items(&layer["columnOrder"]).map(text).collect::<BTreeSet<_>>(), columns, "{id}");

        let single = ["columnId", "xAccessor", "forAccessor"].map(|name| find_all(state, name)).concat();
        let drawn = find_all(state, "accessors").into_iter().flat_map(items).chain(single).map(text);
        assert_eq!(drawn.collect::<BTreeSet<_>>(), columns, "{id}");
    }
}

#[test]
fn the_three_dashboards_link_to_each_other_and_their_panels_fit_the_grid() {
    let objects = load();
    let dashboards: Vec<_> = objects.iter().filter(|object| object["type"] == "dashboard").collect();
    let ids: Vec<_> = dashboards.iter().map(|dashboard| text(&dashboard["id"])).collect();
    assert_eq!(ids, ["wforce-overview", "wforce-address", "wforce-account"]);
    let links = objects.iter().flat_map(|object| find_all(object, "markdown")).map(text).collect::<String>();
    assert!(ids.iter().all(|id| links.contains(&format!("#/view/{id})"))));

    for dashboard in dashboards {
        let mut taken = BTreeSet::new();
        for panel in items(&dashboard["attributes"]["panelsJSON"]) {
            let [x, y, w, h] = ["x", "y", "w", "h"].map(|name| panel["gridData"][name].as_u64().unwrap());
            assert!(x + w <= 48 && panel["gridData"]["i"] == panel["panelIndex"], "{panel}");
            assert!((x..x + w).all(|column| (y..y + h).all(|row| taken.insert((column, row)))), "{panel}");
        }
    }
}
