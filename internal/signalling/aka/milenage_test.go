package aka

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"testing"
)

// From the conformance test data of 3GPP TS 35.208 clause 4.3.
var vectors = []struct{ k, rand, sqn, amf, op, opc, f1, f2, f5 string }{
	{
		"465b5ce8b199b49faa5f0a2ee238a6bc", "23553cbe9637a89d218ae64dae47bf35", "ff9bb4d0b607", "b9b9",
		"cdc202d5123e20f62b6d676ac72cb318", "cd63cb71954a9f4e48a5994e37a02baf", "4a9ffac354dfafb3", "a54211d5e3ba50bf", "aa689c648370",
	},
	{
		"0396eb317b6d1c36f19c1c84cd6ffd16", "c00d603103dcee52c4478119494202e8", "fd8eef40df7d", "af17",
		"ff53bade17df5d4e793073ce9d7579fa", "53c15671c60a4b731c55b4a441c0bde2", "5df5b31807e258b0", "d3a628ed988620f0", "c47783995f72",
	},
}

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		concealed := unhex(v.sqn)
		for i, b := range unhex(v.f5) {
			concealed[i] ^= b
		}
		want := base64.StdEncoding.EncodeToString(unhex(v.rand + hex.EncodeToString(concealed) + v.amf + v.f1))
		for _, operator := range [][2][]byte{{unhex(v.op), nil}, {nil, unhex(v.opc)}} {
			s, err := New(unhex(v.k), operator[0], operator[1])
			if err != nil {
				t.Fatal(err)
			}
			nonce, expected := s.Challenge([16]byte(unhex(v.rand)), [6]byte(unhex(v.sqn)), [2]byte(unhex(v.amf)))
			res, err := s.Answer(want)
			if nonce != want || err != nil || !bytes.Equal(res, unhex(v.f2)) || !bytes.Equal(expected, res) {
				t.Errorf("K %s: nonce %s, XRES %x, RES %x, %v", v.k, nonce, expected, res, err)
			}
		}
	}
}

func FuzzAnswer(f *testing.F) {
	s, _ := New(unhex(vectors[0].k), unhex(vectors[0].op), nil)
	other, _ := New(unhex(vectors[1].k), unhex(vectors[1].op), nil)
	nonce, _ := other.Challenge([16]byte{}, [6]byte{}, [2]byte{})
	f.Add(nonce)
	f.Add(nonce[:40])
	f.Fuzz(func(t *testing.T, nonce string) {
		if _, err := s.Answer(nonce); !errors.Is(err, ErrNonce) && !errors.Is(err, ErrNetwork) {
			t.Errorf("a forged nonce gives %v", err)
		}
	})
}
