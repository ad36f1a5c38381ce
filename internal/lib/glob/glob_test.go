package glob

import (
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func TestMatchAgreesWithARegularExpression(t *testing.T) {
	letters := rapid.StringOfN(rapid.SampledFrom([]rune("ab/*?é\n")), 0, 7, -1)
	fixture.Property(t, func(t *rapid.T) {
		pattern := letters.Draw(t, "pattern")
		expression := regexp.MustCompile(`(?s)^` + strings.NewReplacer("*", ".*", "?", ".").Replace(pattern) + `$`)
		for _, text := range append(rapid.SliceOfN(letters, 20, 20).Draw(t, "texts"), pattern) {
			expect.Equal(t, text, Compile(pattern).Match(text), expression.MatchString(text))
			expect.Equal(t, text+" against the literal", Literal(pattern).Match(text), text == pattern)
		}
	})
}

func TestBytesThatAreNotUTF8AreNoWildcards(t *testing.T) {
	expect.Equal(t, "a match", Literal("\xff").Match("anything") || Compile("\xfe").Match("a"), false)
}

// A matcher that backtracks would not finish.
func TestManyStarsStayCheap(t *testing.T) {
	expect.Equal(t, "a match", Compile(strings.Repeat("a*", 500)+"b").Match(strings.Repeat("a", 1024)), false)
}
