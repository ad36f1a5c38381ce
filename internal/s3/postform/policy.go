package postform

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	strictjson "sigs.k8s.io/json"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
)

// maxFile is the largest file of a form, as in S3.
const maxFile = 5 << 30

var invalidPolicy = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidPolicyDocument"}

// A policy is what the signer of a form allows.
type policy struct {
	expiration time.Time
	conditions []condition
	size       sizeRange
}

type sizeRange struct{ least, most int64 }

type condition struct {
	field, value string
	isPrefix     bool
}

// A scalar is a JSON string, or a number as its text.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	var number json.Number
	if data[0] != '"' && json.Unmarshal(data, &number) == nil && number != "" {
		*s = scalar(number)
		return nil
	}
	if data[0] != '"' {
		return errors.New("neither a string nor a number")
	}
	return json.Unmarshal(data, (*string)(s))
}

func parsePolicy(encoded string) (*policy, error) {
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, errors.New("it is not base64")
	}
	var document struct {
		Expiration string            `json:"expiration"`
		Conditions []json.RawMessage `json:"conditions"`
	}
	// Unlike encoding/json, this minds letter case, as S3 does.
	unknown, err := strictjson.UnmarshalStrict(data, &document)
	expiration, timeErr := isotime.Parse(document.Expiration)
	// No error quotes the policy: it holds the session token.
	if err != nil || unknown != nil || timeErr != nil || len(document.Conditions) == 0 {
		return nil, errors.New(`it must be JSON with a time as "expiration" and a list as "conditions", and nothing else`)
	}
	p := &policy{expiration: expiration, size: sizeRange{0, maxFile}}
	for i, raw := range document.Conditions {
		if !p.add(raw) {
			return nil, fmt.Errorf(`condition %d is none of {"field": value}, ["eq" or "starts-with", "$field", value] and ["content-length-range", least, most]`, i+1)
		}
	}
	return p, nil
}

func (p *policy) add(raw json.RawMessage) (ok bool) {
	var exact map[string]scalar
	if json.Unmarshal(raw, &exact) == nil {
		for field, value := range exact {
			p.conditions = append(p.conditions, condition{field: field, value: string(value)})
		}
		return len(exact) > 0
	}
	var list []scalar
	if json.Unmarshal(raw, &list) != nil || len(list) != 3 {
		return false
	}
	switch operator := strings.ToLower(string(list[0])); operator {
	case "eq", "starts-with":
		field, ok := strings.CutPrefix(string(list[1]), "$")
		p.conditions = append(p.conditions, condition{field, string(list[2]), operator == "starts-with"})
		return ok
	case "content-length-range":
		least, leastErr := strconv.ParseUint(string(list[1]), 10, 63)
		most, mostErr := strconv.ParseUint(string(list[2]), 10, 63)
		p.size = sizeRange{max(p.size.least, int64(least)), min(p.size.most, int64(most))}
		return leastErr == nil && mostErr == nil
	}
	return false
}

func (c condition) holds(value string) bool {
	if !c.isPrefix {
		return value == c.value
	}
	values := []string{value}
	if strings.EqualFold(c.field, "Content-Type") {
		// Browsers go by the last of a list, so each must pass.
		values = strings.Split(value, ",")
	}
	return !slices.ContainsFunc(values, func(v string) bool {
		return !strings.HasPrefix(v, c.value) && (len(values) == 1 || !strings.HasPrefix(strings.TrimSpace(v), c.value))
	})
}

// enforce checks the fields. The file's size is checked as it is read.
func (p *policy) enforce(fields http.Header, now time.Time) error {
	if now.After(p.expiration) {
		return apierr.AccessDenied.Newf("the form's policy expired at %s", p.expiration.UTC().Format(time.RFC3339))
	}
	covered := map[string]bool{"Policy": true, "X-Amz-Signature": true}
	for _, c := range p.conditions {
		name := http.CanonicalHeaderKey(strings.ToLower(c.field))
		covered[name] = true
		if !c.holds(fields.Get(name)) {
			return apierr.AccessDenied.Newf("the field %s does not meet its condition in the form's policy", apierr.Quote(c.field))
		}
	}
	for name := range fields {
		if !covered[name] && !strings.HasPrefix(name, "X-Ignore-") {
			return apierr.AccessDenied.Newf("no condition in the form's policy covers the field %s", apierr.Quote(strings.ToLower(name)))
		}
	}
	return nil
}
