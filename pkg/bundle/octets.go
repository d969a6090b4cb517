package bundle

import (
	"bytes"
	"maps"
	"slices"
)

// octets are bytes that Tenuo writes as a list of integers.
type octets []byte

// oneByte is the head of an integer, or of a length, that takes one more byte.
// Smaller ones are their own head.
const oneByte = 24

func (o octets) MarshalCBOR() ([]byte, error) {
	var out bytes.Buffer
	writeHead(&out, majorArray, len(o))
	for _, b := range o {
		if b >= oneByte {
			out.WriteByte(oneByte)
		}
		out.WriteByte(b)
	}
	return out.Bytes(), nil
}

// UnmarshalCBOR reads the usual spelling itself, since reflection on each byte
// costs a tenth of a verification. The decoder has checked that data is one whole item.
func (o *octets) UnmarshalCBOR(data []byte) error {
	head := int(data[0]) - majorArray
	if head < 0 || head > oneByte {
		return decoding.Unmarshal(data, (*[]byte)(o))
	}
	*o = make(octets, 0, len(data))
	for i := 1 + head/oneByte; i < len(data); i++ {
		if data[i] > oneByte {
			return decoding.Unmarshal(data, (*[]byte)(o))
		} else if data[i] == oneByte {
			i++
		}
		*o = append(*o, data[i])
	}
	return nil
}

type extensions map[string]octets

// MarshalCBOR sorts the names by their bytes, as Tenuo does.
func (e extensions) MarshalCBOR() ([]byte, error) {
	var out bytes.Buffer
	writeHead(&out, majorMap, len(e))
	for _, name := range slices.Sorted(maps.Keys(e)) {
		out.Write(must(encoding.Marshal(name)))
		out.Write(must(e[name].MarshalCBOR()))
	}
	return out.Bytes(), nil
}
