package api

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// Choices is the words that one field of a request may have.
type Choices []string

// The words of a RoutesRequest.
var (
	Verdicts  = Choices{"strong", "validated", "plain", "grace", "rejected"}
	ROVStates = Choices{"valid", "not-found", "invalid"}
	// ASPAOutcomes ends in the word for a judged route whose path was not verified.
	ASPAOutcomes = Choices{"valid", "unknown", "invalid", "unchecked"}
	// Reasons has the reason codes, and the results for an attestation.
	Reasons = Choices(append(policy.Codes(), Signed))
)

// Signed is the Attestation of a route that we signed.
const Signed = "signed"

// Check accepts one of the words. For any other it suggests the nearest, or lists them all.
func (c Choices) Check(word string) error {
	if slices.Contains(c, word) {
		return nil
	}
	if near := Nearest(word, c); near != "" {
		return fmt.Errorf("did you mean %q?", near)
	}
	return fmt.Errorf("want one of %s", strings.Join(c, ", "))
}

// Check finds the faults that would make a request match nothing without a word.
func (q RoutesRequest) Check() error {
	switch {
	case q.Limit < 0:
		return errors.New("the limit must not be negative")
	case q.Longest && !q.Within.IsValid():
		return errors.New("longest needs a prefix")
	case q.Offset < 0:
		return errors.New("the offset must not be negative")
	}
	for _, field := range []struct {
		name, word string
		choices    Choices
	}{
		{"verdict", q.Verdict, Verdicts},
		{"origin validation state", q.ROV, ROVStates},
		{"ASPA outcome", q.ASPA, ASPAOutcomes},
		{"reason", q.Reason, Reasons},
	} {
		if field.word == "" {
			continue
		}
		if err := field.choices.Check(field.word); err != nil {
			return fmt.Errorf("unknown %s %q; %w", field.name, field.word, err)
		}
	}
	return nil
}

// Nearest returns the one of known that word is most likely a slip for, or "". That is one a few keystrokes away, or
// else the only one that has word in it.
func Nearest(word string, known []string) (nearest string) {
	if len(word) > maxWord {
		return ""
	}
	word = strings.ToLower(word)
	least := max(2, len(word)/3) + 1
	var containing []string
	for _, k := range known {
		if distance := levenshtein.ComputeDistance(word, strings.ToLower(k)); k != "" && distance < least {
			least = distance
			nearest = k
		}
		if strings.Contains(strings.ToLower(k), word) && !slices.Contains(containing, k) {
			containing = append(containing, k)
		}
	}
	if nearest == "" && len(containing) == 1 {
		return containing[0]
	}
	return nearest
}

// maxWord is far longer than any slip. The search takes quadratic time.
const maxWord = 256
