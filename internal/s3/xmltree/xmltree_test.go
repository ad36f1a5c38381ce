package xmltree

import (
	"bytes"
	"strings"
	"testing"
	"testing/iotest"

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

// The pieces of a document are the document, up to the end of its root.
func FuzzScanner(f *testing.F) {
	f.Add([]byte(`<?xml version="1.0"?><R xmlns="x"> <A/><s3:B><Key>a&amp;&#1;</Key></s3:B></R>`))
	f.Add([]byte(`<R><><:></R>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var joined []byte
		for scanner := NewScanner(iotest.OneByteReader(bytes.NewReader(data))); ; {
			piece, err := scanner.Next()
			joined = append(joined, piece.Raw...)
			Unescape(piece.Text("Key"))
			if err != nil || piece.EndsRoot {
				break
			}
		}
		if !bytes.HasPrefix(data, joined) {
			t.Errorf("the pieces are %q", joined)
		}
	})
}
