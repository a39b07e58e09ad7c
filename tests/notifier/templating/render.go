// Renders each case on standard input with Go's own template packages. A failure gives null.
package main

import (
	"encoding/base64"
	"encoding/json"
	html "html/template"
	"io"
	"net/url"
	"os"
	"regexp"
	"sort"
	"strings"
	text "text/template"
	"time"
)

type Pair struct{ Name, Value string }
type KV map[string]string

func (table KV) Names() []string {
	names := []string{}
	for name := range table {
		names = append(names, name)
	}
	sort.Slice(names, func(a, b int) bool {
		return names[b] != "alertname" && (names[a] == "alertname" || names[a] < names[b])
	})
	return names
}

func (table KV) SortedPairs() (pairs []Pair) {
	for _, name := range table.Names() {
		pairs = append(pairs, Pair{name, table[name]})
	}
	return
}

type Alert struct {
	Status       string    `json:"status"`
	Labels       KV        `json:"labels"`
	Annotations  KV        `json:"annotations"`
	StartsAt     time.Time `json:"startsAt"`
	EndsAt       time.Time `json:"endsAt"`
	GeneratorURL string    `json:"generatorURL"`
	Fingerprint  string    `json:"fingerprint"`
}

type Data struct {
	Receiver, Status                             string
	Alerts                                       []Alert
	GroupLabels, CommonLabels, CommonAnnotations KV
	ExternalURL                                  string
}

var functions = map[string]any{
	"toUpper":     strings.ToUpper,
	"toLower":     strings.ToLower,
	"trimSpace":   strings.TrimSpace,
	"match":       regexp.MatchString,
	"urlUnescape": url.QueryUnescape,
	"mustToDate":  time.Parse,
	"join":        func(between string, all []string) string { return strings.Join(all, between) },
	"safeHtml":    func(it string) html.HTML { return html.HTML(it) },
	"safeUrl":     func(it string) html.URL { return html.URL(it) },
	"stringSlice": func(all ...string) []string { return append([]string{}, all...) },
	"list":        func(all ...any) []any { return append([]any{}, all...) },
	"date":        func(layout string, at time.Time) string { return at.Format(layout) },
	"base64encode": func(it string) string {
		return base64.URLEncoding.EncodeToString([]byte(it))
	},
	"reReplaceAll": func(pattern, with, in string) string {
		return regexp.MustCompile(pattern).ReplaceAllString(in, with)
	},
	"tz": func(name string, at time.Time) time.Time {
		zone, _ := time.LoadLocation(name)
		return at.In(zone)
	},
	"toJson": func(it any) (string, error) {
		written, err := json.Marshal(it)
		return string(written), err
	},
}

type template interface{ Execute(io.Writer, any) error }

func parse(source string, isHTML bool) (template, error) {
	if isHTML {
		return html.New("").Option("missingkey=zero").Funcs(functions).Parse(source)
	}
	return text.New("").Option("missingkey=zero").Funcs(functions).Parse(source)
}

func main() {
	var input struct {
		Data  Data
		Cases []struct {
			Source string
			IsHTML bool
		}
	}
	if err := json.NewDecoder(os.Stdin).Decode(&input); err != nil {
		panic(err)
	}
	answers := make([]any, len(input.Cases))
	for at, each := range input.Cases {
		var page strings.Builder
		parsed, err := parse(each.Source, each.IsHTML)
		if err == nil && parsed.Execute(&page, input.Data) == nil {
			answers[at] = page.String()
		}
	}
	json.NewEncoder(os.Stdout).Encode(answers)
}
