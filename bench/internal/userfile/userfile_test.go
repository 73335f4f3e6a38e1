package userfile

import (
	"slices"
	"strings"
	"testing"
)

func values(t *testing.T, text string, columns Columns) (all [][Fields]string) {
	t.Helper()
	records, err := Parse(text, "", columns)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	for _, record := range records {
		all = append(all, record.Values)
	}
	return all
}

func TestCSVAsSpreadsheetsSaveIt(t *testing.T) {
	want := [][Fields]string{{ID: "sip:a@x", PrivateID: "a", Password: "007"}, {ID: "sip:b@x", PrivateID: "b"}}
	for _, text := range []string{
		"id,private_id,password\nsip:a@x,a,007\nsip:b@x,b,",
		"sep=;\nID;Private ID;Password\nsip:a@x;a;007\nsip:b@x;b;\n",
		"id\tpassword\tprivateId\nsip:a@x\t007\ta\nsip:b@x\t\tb\n",
		"Our users, by ID,,\n,,\nid,private-id,password,,\n\nsip:a@x,a,007,,\n,,\n# left,,\nsip:b@x,b,,,\n",
		`"id", "private_id", "password"` + "\n sip:a@x , a , \"007\"\nsip:b@x,b,\n",
		",name,id,private_id,password\n,\"Zo\ufffd, Z\",sip:a@x,a,007\n,Bob,sip:b@x,b,\n",
	} {
		if got := values(t, text, Columns{}); !slices.Equal(got, want) {
			t.Errorf("%q gives %q", text, got)
		}
	}
}

func TestColumnsBuildValues(t *testing.T) {
	got := values(t, "MSISDN,Realm,PIN\n1001,127.100.100.100,x\n", Columns{ID: "sip:{msisdn}@{realm}", Password: "pin"})
	if want := ([Fields]string{ID: "sip:1001@127.100.100.100", Password: "x"}); got[0] != want {
		t.Errorf("got %q", got)
	}
}

var sippColumns = Columns{ID: "sip:{0}@{1}"}

func TestSIPp(t *testing.T) {
	const key = "465b5ce8b199b49faa5f0a2ee238a6bc"
	got := values(t, "RANDOM\n# a comment\n"+
		"1;x;[authentication username=one password=\"a b\"];\n"+
		"2;x;[authentication username=two password=0x4142 aka_K=0x"+key+" aka_OP=0123456789abcdef aka_AMF=0x8000]\n"+
		"3;x;[authentication aka_OPc=0x"+key+"]\n", sippColumns)
	want := [][Fields]string{
		{ID: "sip:1@x", PrivateID: "one", Password: "a b"},
		{ID: "sip:2@x", PrivateID: "two", Password: "AB", K: key, OP: "30313233343536373839616263646566"},
		{ID: "sip:3@x", OPc: key},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSIPpPrintf(t *testing.T) {
	got := values(t, "SEQUENTIAL,PRINTF=3,PRINTFOFFSET=10,PRINTFMULTIPLE=2\na%05d;x;%d%%\nb%d;x;p\n", Columns{ID: "sip:{0}@{1}", Password: "2"})
	want := [][Fields]string{{ID: "sip:a00010@x", Password: "10%"}, {ID: "sip:b12@x", Password: "p"}, {ID: "sip:a00014@x", Password: "14%"}}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		text    string
		columns Columns
		want    string
	}{
		{"sip:a@x,hunter2\n", Columns{}, `line 1: no header row has a column "id"`},
		{"id\n", Columns{}, "lists no users"},
		{"id,password\nsip:a@x,hunter2\n\nsip:b@x\n", Columns{}, "line 4: the row is short"},
		{"id,password\nsip:a@x,hunter2,3\n", Columns{}, "line 2: the row has 3 cells"},
		{"id,password\n,hunter2\n", Columns{}, "line 2: id is empty"},
		{"id,password\nsip:a@x,hunter2\ufffd\n", Columns{}, "line 2: password is not UTF-8"},
		{"id,password\nsip:a@x,#N/A\n", Columns{}, "line 2: password looks like a spreadsheet's error"},
		{"imsi\n2.62011E+14\n", Columns{ID: "sip:{imsi}@x"}, "line 2: id looks like"},
		{"id,pasword\nsip:a@x,hunter2\n", Columns{}, "did you mean password?"},
		{"id,ID\na,b\n", Columns{}, `"id" twice`},
		{"id,secret\na,b\n", Columns{Password: "secrte"}, "did you mean secret?"},
		{"id\n" + strings.Repeat("a", 256), Columns{}, "line 2: id is over the limit"},
		{"id\n" + strings.Repeat(",", 1<<17), Columns{}, "line 2: the line is over the limit"},
		{"1;x\n", sippColumns, "starts with SEQUENTIAL"},
		{"USER\n1;x\n", Columns{}, "users.columns.id"},
		{"USER\n1;x\n2\n", sippColumns, "line 3: the row is short"},
		{"USER\n1;x;[authentication password=hunter2;3]\n", sippColumns, "line 2: [authentication has no closing"},
		{"USER\n1;x;[authentication password=a hunter2]\n", sippColumns, "line 2: [authentication] takes NAME=VALUE"},
		{"USER\n1;x;[authentication aka_K=hunter2]\n", sippColumns, "line 2: aka_K needs 16 bytes"},
		{"USER,PRINTF=99999999\n%d;x\n", sippColumns, "line 1: PRINTF needs"},
		{"USER,PRINTF=1000000\n%d;" + strings.Repeat("x", 999), sippColumns, "line 1: PRINTF would make more"},
	} {
		_, err := Parse(c.text, "", c.columns)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60q: got %v, want %q and no secret", c.text, err, c.want)
		}
	}
}

func TestFormulasAreDefusedAndReadBack(t *testing.T) {
	for password, cell := range map[string]string{"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@a": "'@a", "'=a": "''=a", "'a": "'a", `a,"`: `"a,"""`} {
		var out strings.Builder
		if err := WriteCSV(&out, slices.Values([][]string{{"id", "password"}, {"a", password}})); err != nil {
			t.Fatal(err)
		}
		if got := values(t, out.String(), Columns{}); out.String() != "id,password\na,"+cell+"\n" || got[0][Password] != password {
			t.Errorf("%q is written %q and read %q", password, &out, got)
		}
	}
}

func fuzzFormat(f *testing.F, format string) {
	f.Fuzz(func(t *testing.T, text, id string) {
		records, err := Parse(text, format, Columns{ID: id})
		if err == nil && (len(records) == 0 || slices.ContainsFunc(records, func(r Record) bool { return r.Values[ID] == "" || r.Line < 2 })) {
			t.Errorf("accepted %+v", records)
		}
	})
}

func FuzzCSV(f *testing.F) {
	f.Add("title\nid;group;password\n\"a\";b;'=c\n", "")
	f.Add("a,b\n1,2\n", "sip:{a}@{b}")
	fuzzFormat(f, CSV)
}

func FuzzSIPp(f *testing.F) {
	f.Add("USER,PRINTF=2,PRINTFOFFSET=1\n%03d;x;[authentication username=\"a\" password=0x41]\n", "sip:{0}@{1}")
	fuzzFormat(f, SIPp)
}
