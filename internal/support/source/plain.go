package source

import (
	"errors"
	"fmt"
)

// Plain undoes the compression and the encoding of a file that must be Unicode, and has limits of its own.
func Plain(raw []byte) ([]byte, error) {
	raw, err := decompress(raw)
	if err != nil {
		return nil, fmt.Errorf("decompressing: %w", err)
	}
	text, guessed, err := decode(raw)
	if guessed {
		return nil, errors.New("the text is in an unknown code page; save it as UTF-8")
	}
	return []byte(text), err
}
