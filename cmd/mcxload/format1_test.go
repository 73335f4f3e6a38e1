package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcxload/mcxload/bench/result"
)

// The program wrote the results in this folder. They are never made again:
// every later version has to open them as they are.
const format1 = "testdata/format1/"

func TestAScenarioOfFormat1Loads(t *testing.T) {
	t.Parallel()
	invoke(t, "check "+format1+"broad.yaml", 0, "23, from sip:user0101@mcx.example.org", "sds_delivery p99.9 < 1s", "file_msrp", "1 of the users")
}

func TestResultsOfFormat1LoseNothingAndRender(t *testing.T) {
	t.Parallel()
	codes := map[string]exitCode{"run": exitFailed, "shard": exitInvalid} // the other shard is missing
	for name, wanted := range map[string]string{"run": "frame_delay", "capacity": "groups", "shard": "floor_grant", "clients": "user5"} {
		t.Run(name, func(t *testing.T) {
			path, dir := format1+name+".json", t.TempDir()
			r, err := result.Load(path)
			if err != nil {
				t.Fatal(err)
			}
			again := filepath.Join(t.TempDir(), result.FileName)
			if err := r.Save(again, false); err != nil {
				t.Fatal(err)
			}
			keepsAll(t, "", plainJSON(t, path), plainJSON(t, again))
			invoke(t, "report "+path+" --out "+dir, codes[name], wanted)
			for _, file := range []string{"report.html", "junit.xml", "intervals.csv", "groups.csv", "latency.hlog"} {
				if info, err := os.Stat(filepath.Join(dir, file)); err != nil || info.Size() == 0 {
					t.Errorf("%s is missing or empty: %v", file, err)
				}
			}
		})
	}
	invoke(t, "compare "+format1+"run.json "+format1+"run.json", 0, "access_time")
}

func plainJSON(t *testing.T, path string) (value any) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(content, &value)
	}
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// keepsAll allows new fields.
func keepsAll(t *testing.T, place string, before, after any) {
	t.Helper()
	switch before := before.(type) {
	case map[string]any:
		object, _ := after.(map[string]any)
		for key, value := range before {
			if kept, ok := object[key]; ok {
				keepsAll(t, place+"."+key, value, kept)
			} else {
				t.Errorf("%s.%s is lost", place, key)
			}
		}
	case []any:
		list, _ := after.([]any)
		if len(list) != len(before) {
			t.Fatalf("%s has %d items, and had %d", place, len(list), len(before))
		}
		for i, value := range before {
			keepsAll(t, fmt.Sprint(place, ".", i), value, list[i])
		}
	default:
		if before != after {
			t.Errorf("%s is %v, and was %v", place, after, before)
		}
	}
}
