package memo

import (
	"sync"
	"testing"

	"github.com/certsts/certsts/test/expect"
)

func TestTableIsBoundedAndNeverWrong(t *testing.T) {
	table := New[int, int](64)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for key := range 1000 {
				table.Put(key, -key)
			}
		})
	}
	wg.Wait()
	held := 0
	for key := range 1000 {
		if value, ok := table.Get(key); ok {
			held++
			expect.Equal(t, "the value", value, -key)
		}
	}
	if held < 16 || held > 64 {
		t.Errorf("the table holds %d entries", held)
	}
}
