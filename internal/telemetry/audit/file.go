package audit

import (
	"errors"
	"io"
	"os"
)

// OpenFile opens an audit file for appending. If a full disk or a crash left the last line torn, the
// first write ends that line, so that no new record is joined to it.
func OpenFile(path string) (io.Writer, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if info.Mode().IsRegular() && info.Size() > 0 && !endsWithNewline(path, info.Size()) {
		return &tornFile{file: file}, nil
	}
	return file, nil
}

// endsWithNewline reports false for a file that cannot be read: an empty line does less harm than a lost record.
func endsWithNewline(path string, size int64) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err == nil && last[0] == '\n'
}

// A tornFile adds the missing newline with the first write, not at once, since the disk may still be full.
type tornFile struct {
	file     io.Writer
	repaired bool
}

func (f *tornFile) Write(p []byte) (int, error) {
	if !f.repaired {
		if _, err := f.file.Write([]byte{'\n'}); err != nil {
			return 0, err
		}
		f.repaired = true
	}
	return f.file.Write(p)
}
