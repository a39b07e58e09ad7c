// Answers, for each [pattern, name] on standard input, what path.Match says.
package main

import (
	"encoding/json"
	"os"
	"path"
)

func main() {
	var cases [][2]string
	if err := json.NewDecoder(os.Stdin).Decode(&cases); err != nil {
		panic(err)
	}
	answers := make([]any, len(cases))
	for i, each := range cases {
		if matched, err := path.Match(each[0], each[1]); err == nil {
			answers[i] = matched
		}
	}
	json.NewEncoder(os.Stdout).Encode(answers)
}
