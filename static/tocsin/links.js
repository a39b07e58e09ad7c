// Templates build links to Alertmanager's pages, which a browser keeps to itself after the `#`.
const home = document.querySelector("[data-inbox][data-silences]");
const [page, query = ""] = location.hash.split(/\?(.*)/s);
const filter = new URLSearchParams(query).get("filter");

if (home && page === "#/silences/new") {
  location.replace(`${home.dataset.silences}new/?${new URLSearchParams(filter ? { filter } : {})}`);
} else if (home && page.startsWith("#/silences")) {
  location.replace(home.dataset.silences);
} else if (home && page === "#/alerts") {
  location.replace(home.dataset.inbox);
}
