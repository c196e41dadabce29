package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// knownKeys gives the keys of each object whose keys are fixed. A star stands for a name or an ID.
// The keys within underlay and bfd are the routers', and pass unchecked.
var knownKeys = map[string][]string{
	"": {
		"isd_as", "mtu", "dispatched_ports", "attributes", "border_routers", "control_service",
		"discovery_service", "sigs", "timestamp", "timestamp_human",
		"test_dispatcher", // the reference's generator writes it, for its own use
	},
	"/border_routers/*":              {"internal_addr", "interfaces"},
	"/border_routers/*/interfaces/*": {"isd_as", "link_to", "mtu", "remote_interface_id", "underlay", "bfd"},
	"/control_service/*":             {"addr"},
	"/sigs/*":                        {"ctrl_addr", "data_addr", "probe_addr", "allow_interfaces"},
}

// decode is json.Unmarshal with lines in its errors. It refuses a repeated key, where the last would
// silently win, and notes each key that has no effect.
func decode(text []byte, d *document) (notes []string, _ error) {
	err := json.Unmarshal(text, d)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: not JSON: %w", line(text, syntax.Offset), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, fmt.Errorf("line %d: %q takes %s, not this %s",
			line(text, mismatch.Offset), mismatch.Field, describe(mismatch.Type), mismatch.Value)
	}
	if err != nil {
		return nil, err
	}
	w := walker{text: text, in: json.NewDecoder(bytes.NewReader(text))}
	w.in.UseNumber()
	err = w.value("", 0)
	return w.notes, err
}

func describe(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "text in quotes"
	case reflect.Slice:
		return "a list"
	case reflect.Map, reflect.Struct:
		return "an object"
	case reflect.Uint16:
		return "a whole number up to 65535"
	default:
		return "a whole number"
	}
}

func line(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))
}

type walker struct {
	text  []byte
	in    *json.Decoder
	notes []string
}

func (w *walker) line() int { return line(w.text, w.in.InputOffset()) }

func (w *walker) value(path string, depth int) error {
	token, err := w.in.Token()
	opening, nested := token.(json.Delim)
	if err != nil || !nested {
		return err
	}
	if depth == maxDepth {
		return fmt.Errorf("line %d: nested more than %d deep", w.line(), maxDepth)
	}
	for seen := map[string]bool{}; w.in.More(); {
		step := "*"
		if opening == '{' {
			if step, err = w.key(path, seen); err != nil {
				return err
			}
		}
		if err := w.value(path+"/"+step, depth+1); err != nil {
			return err
		}
	}
	_, err = w.in.Token()
	return err
}

// key reads a key of the object at path, and returns the step that it adds to the path.
func (w *walker) key(path string, seen map[string]bool) (string, error) {
	token, err := w.in.Token()
	if err != nil {
		return "", err
	}
	key, _ := token.(string)
	step := "*"
	known, fixed := knownKeys[path]
	if fixed {
		key = strings.ToLower(key)
		step = key
	}
	if seen[key] {
		return "", fmt.Errorf("line %d: the key %q is repeated", w.line(), key)
	}
	seen[key] = true
	switch {
	case !fixed || slices.Contains(known, key):
	case len(w.notes) == maxNotes:
		return "", fmt.Errorf("line %d: more than %d unknown keys", w.line(), maxNotes)
	case strings.HasPrefix(key, "hidden_segment_"):
		w.notes = append(w.notes, fmt.Sprintf("line %d: %q: hidden paths are not supported", w.line(), key))
	default:
		w.notes = append(w.notes, fmt.Sprintf("line %d: the key %q is unknown and has no effect", w.line(), key))
	}
	return step, nil
}
