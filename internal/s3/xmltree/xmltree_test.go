package xmltree

import (
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func FuzzParse(f *testing.F) {
	for _, text := range []string{"\ufeff<?xml version=\"1.0\"?><A xmlns:x=\"y\"> <x:B>a<!-- c -->&amp;<![CDATA[<]]>&#13;</x:B><C/></A>", "<A>x<B/></A>", "<A/><B/>", "<!DOCTYPE a><A/>"} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := Parse(data)
		if err != nil {
			return
		}
		again, err := Parse(root.Encode())
		expect.NoError(t, err)
		expect.Equal(t, "what the store reads", again, root)
	})
}

func BenchmarkParse(b *testing.B) {
	fixture.Scale(b, 1000, func(parts int) func() {
		data := []byte("<A>" + strings.Repeat("<Part><ETag>e</ETag></Part>", parts) + "</A>")
		return func() {
			_, err := Parse(data)
			expect.NoError(b, err)
		}
	})
}
