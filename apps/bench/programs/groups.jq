# Builds records, passes them through JSON text, and groups them.
[range(30000) | {id: ., name: "item\(.)", tags: [. % 7, . % 11, "t\(. % 13)"]}]
| tojson | fromjson
| group_by(.id % 1000)
| map({names: map(.name) | join(","), tags: map(.tags[]) | unique})
| length
