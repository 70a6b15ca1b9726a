package authorize

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"sluice/internal/policy"
)

// The limits on a request.
const (
	maxBodyBytes = 256 << 10
	maxNameBytes = 128 // of a type or an action
	maxIDBytes   = 2048
	maxDepth     = 32
)

// modestNumber bounds the digits, since Rego computes exactly: 1e999999999 would fill the memory.
var modestNumber = regexp.MustCompile(`^-?[0-9.]{1,64}([eE][-+]?[0-9]{1,3})?$`)

// readRequest returns an empty request with any error, so that nothing
// unbounded reaches the journal.
func readRequest(w http.ResponseWriter, r *http.Request) (_ policy.Request, status int, _ error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return policy.Request{}, http.StatusRequestEntityTooLarge, fmt.Errorf("The request is larger than %d KiB", maxBodyBytes>>10)
	}
	var request policy.Request
	if err == nil {
		err = decode(body, &request)
	}
	if err == nil {
		err = check(request)
	}
	if err != nil {
		return policy.Request{}, http.StatusBadRequest, fmt.Errorf("The request is not valid: %.300s", err.Error())
	}
	return request, http.StatusOK, nil
}

func decode(body []byte, into *policy.Request) error {
	// The decoder would replace the bytes, and another id be decided than the one that is used.
	if !utf8.Valid(body) {
		return errors.New("it is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\ufeff"))))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be a JSON %s", strings.TrimSuffix("body."+wrong.Field, "."), wrong.Value)
	}
	if err != nil {
		return fmt.Errorf(`%s; send {"resource": {"type", "id", "attributes"}, "action": {"name", "context"}} as JSON`,
			strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("text follows the JSON object")
	}
	return nil
}

func check(r policy.Request) error {
	switch {
	case r.Resource.Type == "" || r.Action.Name == "":
		return errors.New("it needs resource.type and action.name")
	case len(r.Resource.Type) > maxNameBytes || len(r.Action.Name) > maxNameBytes:
		return fmt.Errorf("resource.type and action.name may have %d bytes each", maxNameBytes)
	case len(r.Resource.ID) > maxIDBytes:
		return fmt.Errorf("resource.id may have %d bytes", maxIDBytes)
	}
	return checkValue([]any{r.Resource.Attributes, r.Action.Context}, 0)
}

func checkValue(value any, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("its values nest more than %d deep", maxDepth)
	}
	switch value := value.(type) {
	case json.Number:
		if !modestNumber.MatchString(string(value)) {
			return errors.New("a number may have 64 digits, and 3 in its exponent")
		}
	case []any:
		for _, item := range value {
			if err := checkValue(item, depth+1); err != nil {
				return err
			}
		}
	case map[string]any:
		for _, item := range value {
			if err := checkValue(item, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}
