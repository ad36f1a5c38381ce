package gateway

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
)

// A grammar brings a value into the one spelling that the policy and the store both see, or
// says what the value must be. Stores are lenient in different ways, and a spelling that
// one of them takes and a Deny does not is a way round that Deny. A result of "" drops the value.
type grammar func(value string) (string, error)

// apply names the header, parameter or element in the error. An empty value is no value.
func (g grammar) apply(name, value string) (string, error) {
	if g == nil || value == "" {
		return value, nil
	}
	spelt, err := g(value)
	if _, whole := errors.AsType[*apierr.Error](err); err != nil && !whole {
		err = apierr.InvalidArgument.Newf("%s must be %v, not %s", name, err, apierr.Quote(value))
	}
	return spelt, err
}

var (
	boolean         = oneOf("true", "false")
	cipher          = oneOf("AES256")
	count           = number(0, 1<<31-1)
	directive       = oneOf("COPY", "REPLACE")
	encryptionKind  = oneOf("AES256", "aws:kms", "aws:kms:dsse", "aws:fsx")
	legalHoldStatus = oneOf("ON", "OFF")
	lockMode        = oneOf("GOVERNANCE", "COMPLIANCE")

	word      = matching(`^[!-+\--~]+$`, "one word of ASCII, with no comma")
	byteRange = matching(`^bytes=[0-9]{1,18}-[0-9]{1,18}$`, "bytes=FIRST-LAST")

	awsStorageClass = oneOf("STANDARD", "REDUCED_REDUNDANCY", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER", "GLACIER_IR", "DEEP_ARCHIVE")
	ownerOnlyACL    = oneOf("private", "bucket-owner-full-control")
)

// oneOf takes the words in any letter case.
func oneOf(words ...string) grammar {
	return func(value string) (string, error) {
		for _, known := range words {
			if strings.EqualFold(value, known) {
				return known, nil
			}
		}
		return "", errors.New(strings.Join(words, " or "))
	}
}

func matching(pattern, description string) grammar {
	compiled := regexp.MustCompile(pattern)
	return func(value string) (string, error) {
		if !compiled.MatchString(value) {
			return "", errors.New(description)
		}
		return value, nil
	}
}

func number(least, most uint64) grammar {
	return func(value string) (string, error) {
		parsed, err := strconv.ParseUint(value, 10, 64)
		if err != nil || parsed < least || parsed > most {
			return "", fmt.Errorf("an integer from %d to %d", least, most)
		}
		return strconv.FormatUint(parsed, 10), nil
	}
}

func upperCaseWord(value string) (string, error) { return word(strings.ToUpper(value)) }

// trueOrAbsent is for a header that needs a permission only if it asks for something.
func trueOrAbsent(value string) (string, error) {
	if value, err := boolean(value); value != "false" {
		return value, err
	}
	return "", nil
}

// storageClass also takes the classes that a store defines itself, whose letter case counts.
func storageClass(value string) (string, error) {
	if known, err := awsStorageClass(value); err == nil {
		return known, nil
	}
	return word(value)
}

func harmlessACL(value string) (string, error) {
	known, err := ownerOnlyACL(value)
	if err != nil {
		return "", apierr.NotImplemented.Newf("the ACL %s would grant access around the policies; only private and bucket-owner-full-control pass", apierr.Quote(value))
	}
	return known, nil
}

func withoutChunkedCoding(value string) (string, error) {
	codings := slices.DeleteFunc(strings.Split(value, ","), func(coding string) bool {
		return strings.EqualFold(strings.TrimSpace(coding), "aws-chunked")
	})
	return strings.TrimSpace(strings.Join(codings, ",")), nil
}

func timestamp(value string) (string, error) {
	parsed, err := isotime.Parse(value)
	return parsed.Truncate(time.Millisecond).Format(time.RFC3339Nano), err
}
