"""Templates for comparing with Go: written by hand, and made at random."""

BY_HAND = r"""
{{ range $i, $a := .Alerts }}{{ if $i }}, {{ end }}{{ $a.Labels.instance }} {{ $.Status }}{{ end }}
{{ range $k, $v := .CommonLabels }}{{ $k }}={{ $v }};{{ end }}{{ range $v := .GroupLabels }}{{ $v }}{{ end }}
{{ range .Alerts }}{{ if eq .Status "resolved" }}{{ continue }}{{ end }}{{ .Fingerprint }} {{ end }}
{{ range .Alerts }}{{ with .Labels.instance }}{{ . }}{{ break }}{{ end }}never{{ end }}
{{ range $x := stringSlice }}a{{ else }}none {{ $x }} {{ .Status }}{{ end }}
{{ range .Alerts }}{{ range list }}{{ else }}{{ break }}{{ end }}a{{ end }}
{{ range .Alerts }}{{ range list }}{{ else }}{{ continue }}{{ end }}a{{ end }}
{{ $n := "" }}{{ range .Alerts }}{{ $n = .Labels.instance }}{{ $n := 1 }}{{ end }}{{ $n }}
{{ $x := 1 }}{{ if $x := 0 }}a{{ else if $y := 2 }}{{ $x }}{{ $y }}{{ end }}{{ $x }}
{{ $x := 1 }}{{ with $x := print $x 2 }}{{ $x }}{{ . }}{{ end }}{{ with .CommonLabels.no }}{{ else }}{{ .Status }}{{ end }}
a  {{- 1 -}}  b {{- /* }} */ -}}  c{{/* d */}} {{-3}} {{ "}}" }} {{ `a\n"` }} {{ 1 | print | }}
{{ 0x1F }} {{ 0o17 }} {{ 017 }} {{ 0b11 }} {{ 1_000 }} {{ 1e3 }} {{ .5 }} {{ 1. }} {{ 0x1p-2 }} {{ +1 }}
{{ 'a' }} {{ '\n' }} {{ 'ж' }} {{ '\xff' }} {{ "\u0436\xd0\xb6\101\U0001F600\a" }} {{ true }}
{{ 1e6 }} {{ 123456.7 }} {{ 1e20 }} {{ 1e21 }} {{ 0.0001 }} {{ 0.00001 }} {{ -0.0 }} {{ 100000.0 }}
{{ define "a" }}[{{ . }}|{{ $ }}]{{ end }}{{ template "a" 1 }}{{ template "a" }}{{ template "a" .Status | toUpper }}
{{ block "b" .GroupLabels }}{{ .alertname }}{{ end }}{{ template "b" .CommonLabels }}
{{ define "r" }}{{ if . }}{{ index . 0 }}{{ template "r" slice . 1 }}{{ end }}{{ end }}{{ template "r" list 1 2 3 }}
{{ define "a" }} {{ end }}{{ define "a" }}x{{ end }}{{ define "a" }}{{ end }}{{ template "a" }}
{{ define "a" }}{{ .Status }}{{ end }}{{ template "a" }}
{{ .CommonLabels }} {{ .CommonLabels.SortedPairs }} {{ .Alerts }} {{ printf "%+v" . }}
{{ .CommonLabels.missing }}|{{ index .CommonLabels "missing" }}|{{ index .Alerts 0 | len | not }}
{{ and 0 (index .Alerts 9) }} {{ or "" 0 "x" (index .Alerts 9) }} {{ 5 | and 1 }} {{ or 0 "" }}|
{{ eq 1 2 3 1 }} {{ eq nil nil }} {{ eq .Alerts nil }} {{ eq 1 nil }} {{ lt "Z" "a" }} {{ ge 1.5 1.5 }}
{{ eq (index .CommonLabels.SortedPairs 0) (index .GroupLabels.SortedPairs 0) }}
{{ len "жß" }} {{ index "жß" 1 }} {{ slice "жßa" 2 }} {{ slice "жßa" 1 3 }} {{ slice (list 1 2 3) 1 2 3 }}
{{ print 1 2 "a" 3 nil true }} {{ println 1 "a" }} {{ html 1 2 "<" nil }} {{ urlquery "a b/~*" 1 }}
{{ printf "%d %s" 1 }} {{ printf "%d" 1 2 "a" nil }} {{ printf "%" }} {{ printf "%!|%z" 1 nil }}
{{ printf "%[2]s %[1]s %s|%[3]d" "a" "b" }} {{ printf "%*d|%-*d|%.*f|%*d" 4 1 3 2 1 2.55 "a" 1 }}
{{ printf "%T %T %T %T %T %T" 1 1.5 "a" true nil (index .Alerts 0).StartsAt }} {{ printf "%#v %5%" "a" }}
{{ toJson (index .Alerts 0) }} {{ toJson (list 1 1.5 1e21 1e-7 3.0 nil true .CommonLabels.SortedPairs) }}
{{ reReplaceAll "(?P<host>.*):(\\d+)" "${2}x $2x $host $$ $ ${" "a:1" }} {{ reReplaceAll "a*" "-" "baacж" }}
{{ with index .Alerts 1 }}{{ .EndsAt.Sub .StartsAt }} {{ (.StartsAt.Add 28800e9).Format "15:04" }}{{ end }}
{{ with index .Alerts 0 }}{{ .EndsAt.IsZero }} {{ .EndsAt.Unix }} {{ .EndsAt.Add -1e9 }} {{ .EndsAt.Sub .StartsAt }}{{ end }}
{{ with (index .Alerts 0).StartsAt }}{{ .Month }} {{ printf "%02d" .Month }} {{ .Weekday }} {{ eq .Month 3 }}{{ end }}
{{ with (index .Alerts 0).StartsAt }}{{ .In (tz "Asia/Tokyo" .).Location }} {{ .Location }} {{ .Local.Hour }}{{ end }}
{{ mustToDate "2006-01-02" "2024-02-29" }} {{ mustToDate "Jan _2 06 3:04:05pm -0700" "mar  1 69 12:01:02.5am +0530" }}
{{ mustToDate "2006-01-02" "2023-02-29" }}
{{ .Nope }}
{{ .Status.x }}
{{ .Status 1 }}
{{ nil }}
{{ 1 | 2 }}
{{ "a".b }}
{{ $x }}
{{ if 1 }}{{ $x := 1 }}{{ end }}{{ $x }}
{{ eq 1 1.0 }}
{{ eq 1 "1" }}
{{ lt true false }}
{{ eq .Alerts .Alerts }}
{{ len 1 }}
{{ range "abc" }}{{ end }}
{{ break }}
{{ template "none" }}
{{ define "a" }}a{{ end }}{{ define "a" }}b{{ end }}
{{ if 1 }}{{ define "a" }}{{ end }}{{ end }}
{{ .CommonLabels.a-b }}
{{ "\d" }}
{{ 08 }}
{{ /* a */ }}
{{ toUpper 1 }}
{{ index .Alerts 3 }}
{{ slice "abc" 2 1 }}
{{ reReplaceAll "(" "" "" }}
{{ urlUnescape "%zz" }}
""".strip().splitlines()  # noqa: E501

HTML = r"""
<p>@</p><b title="@" class='@' id={{ "a b=`" }}>a < b<!-- @ --></b><title>@</title>
<a href="@">a</a><a HREF = '/x/@?q=@#@'>b</a><img src="@@">
<p style="color: @">a</p><style>p { color: @ }</style>
{{ define "u" }}{{ . }}?a={{ . }}{{ end }}<a href="{{ template "u" "a b&c" }}">@</a>
{{ "<i>" }}{{ printf "<b>%s</b>" "&" }}{{ "<i>a</i>" | safeHtml }}{{ "<" | html }}<!DOCTYPE html>
<a href="{{ "tel:1 2" | safeUrl }}">{{ reReplaceAll "\n" "<br>" "a\nb" | safeHtml }}{{ 1 }}</a>
""".strip().splitlines()
IN_HTML = [
    *("(index .Alerts 0).Annotations.text", "(index .Alerts 0).Annotations.link", ".Status"),
    *("(index .Alerts 0).GeneratorURL", ".CommonLabels.missing", '"#f00"'),
]

_LAYOUT = "2006 06 01 1 Jan January 02 2 _2 __2 002 Mon Monday 15 03 3 04 4 05 5 PM pm MST Z07:00 "
_LAYOUT += "-0700 -07 Z0700 -07:00:00 .000 .999 ,000000 .9 T _ Month Janet 0 7"
# What each kind of value can be made of. A capital in angle brackets is another value.
_GRAMMAR = {
    "S": [
        *(".Status", "$.Receiver", ".CommonLabels.team", ".CommonLabels.none", '""', '" a b "'),
        *("(index .Alerts 0).Annotations.text", '"жß\\x01\\u00a0"', "`a:1`", "$s"),
        *("(toUpper <S>)", "(<S> | toLower)", "(trimSpace <S>)", "(join <S> <L>)"),
        *("(html <A>)", "(js <A>)", "(urlquery <A> <A>)", "(print <A> <A> <A>)", "(println <A>)"),
        *("(printf <F> <P>)", "(printf <F> <P>)", "(printf <F> <P>)", "(<P> | printf <F> <P>)"),
        *("(reReplaceAll <R> <W> <S>)", "(base64encode <S>)", "(urlUnescape (urlquery <S>))"),
        *("(<T>.Format <Y>)", "(date <Y> <T>)", "<D>.String", "(or <S> <S>)", "(toJson <L>)"),
    ],
    "I": [
        *("0", "1", "-7", "255", "1078", "9007199254740993", "(len <S>)", "(len <L>)", "<T>.Day"),
        *("<T>.Unix", "<T>.UnixMilli", "<T>.YearDay", "<D>.Milliseconds", "(and <I> <I>)"),
    ],
    "N": ["0.0", "2.5", "-0.125", "1234567.891", "1e-9", "99.999", "<D>.Hours", "<D>.Seconds"],
    "B": [
        *("true", "(not <A>)", "(eq <S> <S> <S>)", "(ne <I> <I>)", "(lt <S> <S>)", "(ge <I> <I>)"),
        *("(gt <N> <N>)", "(le <P> <P>)", "(match <R> <S>)", "(<T>.Before <T>)", "<T>.IsZero"),
    ],
    "L": [".CommonLabels.Names", "(stringSlice <S> <S>)", "(stringSlice)", "(slice <L> 1)"],
    "T": [
        *("(index .Alerts 0).StartsAt", "(index .Alerts 1).EndsAt", "(<T>.Add <D>)", "<T>.UTC"),
        *("(tz <Z> <T>)", "(<T>.AddDate <U> <U> <U>)", "(<T>.Round <E>)", "(<T>.Truncate <E>)"),
        '(mustToDate "2006-01-02T15:04:05Z07:00" (<T>.Format "2006-01-02T15:04:05.99Z07:00"))',
    ],
    "D": ["((index .Alerts 0).StartsAt.Sub <T>)", "(<D>.Round <E>)", "(<D>.Truncate <E>)", "<G>"],
    "G": ["(((index .Alerts 0).StartsAt.Add <E>).Sub (index .Alerts 0).StartsAt)"],
    "E": ["0", "999", "1500", "-2500000", "1e9", "60e9", "3600e9", "-86400e9", "5400000000001"],
    "U": ["0", "0", "1", "-3", "23"],
    "Z": ['"America/New_York"', '"Asia/Kathmandu"', '"Europe/Berlin"', '"UTC"'],
    "R": ['"a*"', '"(.)(.)"', '"^|$"', "`\\s+`", '"(?i)F(x)?"', "`\\b`", '"[^a-z]"', '""'],
    "W": ['""', '"$1"', '"<${2}$0>"', "<S>"],
    "P": ["<S>", "<I>", "<N>", "<B>", "<L>"],
    "A": ["<P>", "<P>", "<T>", "<D>", ".GroupLabels", "(list <A> <A>)"],
    "X": [
        *(
            "{{ <A> }}",
            "{{ <S> }}",
            "{{ <S> -}} \n",
            " a {{- <A> }}",
            "<X><X>",
            "{{ $s = <S> }}<X>",
        ),
        *("{{ if <A> }}<X>{{ else if <B> }}<X>{{ else }}<X>{{ end }}", "{{ $s := <S> }}{{ $s }}"),
        "{{ range $i, $s := <L> }}{{ with $ }}{{ $i }}<X>{{ end }}{{ else }}none{{ end }}",
        "{{ with <A> }}{{ . }}{{ else }}<X>{{ end }}",
    ],
}
_SOUP = (
    "{{ {{ {{ }} }} }} {{- -}} if else end range with break define template block /* */ ( ) | , "
    ':= = $ $x . .Status .Alerts .x 1 -1 1.5 0x "a" " ` \' nil true len not and index print \n'
)


def made_up(random, kind="X", depth=5):
    if kind == "F":
        flags = "".join(random.sample("+- 0", random.randint(0, 2)))
        size = random.choice(["", "", "3", "12"]) + random.choice(["", "", ".0", ".2", ".9"])
        return f'"a%{flags}{size}{random.choice("vvsdqtfeg")}|"' if depth % 3 else _odd_verb(random)
    if kind == "Y":
        pieces = random.choices([*_LAYOUT.split(), " ", ":"], k=random.randint(1, 6))
        return f'"{"".join(pieces)}"'
    ways = _GRAMMAR[kind]
    way = random.choice(ways) if depth > 0 else min(ways, key=lambda it: (it.count("<"), len(it)))
    first, *rest = way.split("<")
    return first + "".join(
        made_up(random, it[0], depth - 1) + it[2:] if it[1:2] == ">" else f"<{it}" for it in rest
    )


def _odd_verb(random):
    return f'"%{random.choice(["", "6", "06", "-6"])}{random.choice("cUoOEGT")}"'


def soup(random):
    pieces = random.choices(_SOUP.split(" "), k=random.randint(1, 7))
    text = "".join(piece + random.choice([" ", " ", ""]) for piece in pieces)
    return random.choice(["a%s", "{{ %s }}", "{{ $x := 1 }}{{ if %s }}a{{ end }}"]) % text
