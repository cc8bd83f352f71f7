//! Archives and workbooks, as other programs write them, and files that are of another kind.

use std::process::Command;

use crate::support::*;

const TABLE: &str = "Platform ID No.,Loc. date,Latitude,Longitude,Loc. quality\n7,2024-03-04 05:06:07,52.5,-8.25,B\n";
const POSITION: &str =
    r#"argos/7/position 2024-03-04T05:06:07Z {"class":"B","lat":52.5,"lon":-8.25}"#;

/// A folder with `table.csv`, in which a Python script has run.
fn made_by(script: &str) -> Site {
    let site = Site::new();
    site.write("table.csv", TABLE);
    let script = format!("import array, datetime, gzip, math, random, tarfile, zipfile\n{script}");
    let mut python = Command::new("python");
    run(python.env("PATH", search_path()).current_dir(site.path("")).args(["-c", &script]), "")
        .text();
    site
}

#[test]
fn gzip_zip_and_xlsx_are_read_and_a_member_that_is_not_is_named() {
    let site = made_by(
        "import openpyxl
gzip.open('t.gz', 'wb').write(open('table.csv', 'rb').read())
book = openpyxl.Workbook()
book.active.append(['Herons, 2024'])
book.active.append([])
book.active.append(['Platform ID No.', 'Note', 'Loc. date', 'Latitude', 'Longitude', 'Loc. quality'])
book.active.append([7, 'two\\nlines, \"x\"', datetime.datetime(2024, 3, 4, 5, 6, 7), 52.5, -8.25, 'B'])
book.create_sheet('Empty')
book.save('t.xlsx')
with zipfile.ZipFile('t.zip', 'w', zipfile.ZIP_DEFLATED) as z:
    z.writestr('tag/read me.txt', 'Dear all')
    z.writestr('__MACOSX/tag/._t.xlsx', 'x')
    z.write('t.xlsx', 'tag/t.xlsx')",
    );
    for name in ["t.gz", "t.xlsx", "t.zip"] {
        assert_eq!(site.freshet(&format!("decode {name}")).readings(), [POSITION], "{name}");
    }
    let said = site.freshet("decode t.zip").stderr;
    assert!(
        said.contains("t.zip, tag/read me.txt: it is left out") && !said.contains("MACOSX"),
        "{said}"
    );
}

#[test]
fn an_archive_that_is_damaged_or_unpacks_too_far_gives_nothing() {
    let site = made_by(
        "whole = gzip.compress(open('table.csv', 'rb').read(), 0)
open('cut.gz', 'wb').write(whole[:-4])
open('flipped.gz', 'wb').write(whole.replace(b'52.5', b'12.5'))
open('bomb.gz', 'wb').write(gzip.compress(bytes(1 << 20)) * 129)
open('deep.gz', 'wb').write(gzip.compress(gzip.compress(whole)))",
    );
    for (name, cause) in [
        ("cut.gz", "is cut short or damaged"),
        ("flipped.gz", "is cut short or damaged"),
        ("bomb.gz", "unpacks to more than 128 MiB"),
        ("deep.gz", "is an archive inside others"),
    ] {
        let Outcome { code, stdout, stderr } = site.freshet(&format!("decode {name}"));
        assert!(
            code == 1 && stdout.is_empty() && stderr.contains(&format!("{name} {cause}")),
            "{stderr}"
        );
    }
}

#[test]
fn a_file_of_another_kind_gives_no_reading_and_is_named_for_what_it_seems() {
    let site = made_by(
        "random.seed(1)
gauges = bytes.fromhex('7b6ffcdf4c40cac0') * 64
open('doubles', 'wb').write(array.array('d', (random.gauss(900, 50) for _ in range(20000))).tobytes())
open('iq', 'wb').write(bytes(int(127.5 + 60 * math.sin(n // 2 * 0.02 + n % 2 * 1.57)) for n in range(200000)))
open('mixed', 'wb').write(gauges + random.randbytes(512))
open('dump', 'w').write((gauges + random.randbytes(512)).hex(' ', 1))
open('book.xls', 'wb').write(bytes.fromhex('d0cf11e0a1b11ae1') + gauges)
open('map.png', 'wb').write(b'\\x89PNG\\r\\n\\x1a\\n' + gauges)
open('other.csv', 'w').write('id,date,lat,lon\\n7,2024-03-04 05:06:07,1,2\\n')
open('legacy', 'wb').write(b'=~=~= terminal log =~=~=\\r\\n' + gauges[:16] + b'\\r\\n')
with tarfile.open('t.tar', 'w') as tar: tar.add('table.csv')",
    );
    let Outcome { code, stdout, stderr } =
        site.freshet("decode doubles iq mixed dump book.xls map.png other.csv t.tar");
    assert_eq!((code, stdout.as_str(), stderr.matches("error: ").count()), (1, "", 8), "{stderr}");
    for seems in [
        "binary data",
        "an old Excel workbook",
        "an image (PNG)",
        "a table of a kind",
        "an archive (TAR)",
    ] {
        assert!(stderr.contains(&format!("seems to be {seems}")), "{stderr}");
    }
    assert_eq!(site.freshet("decode legacy").json().len(), 2);
    assert!(site.freshet("decode --format legacy mixed").json().len() >= 2);
}

#[test]
fn the_files_input_deletes_an_archive_only_when_it_has_read_all_of_it() {
    let site = made_by(
        "import os
os.mkdir('in')
for name, other in [('a.zip', 'DeployID,Ptt,HistType,Date,Bin1\\nx,7,TAD,23:00:00 08-Sep-2015,40\\n'), ('b.zip', '')]:
    with zipfile.ZipFile('in/' + name, 'w') as z:
        z.write('table.csv')
        z.writestr('7-Histos.csv', other)",
    );
    let gateway = site.run("inputs: {drop: {type: files, dir: in, settle: 0s, after: delete}}");
    eventually("the whole one to go", || (!site.path("in/b.zip").exists()).then_some(()));
    gateway.wait_for(
        "a.zip, 7-Histos.csv, it is left out, since it is one of Wildlife Computers' tables",
    );
    gateway.wait_for("a.zip is kept");
    assert!(site.path("in/a.zip").exists());
    assert_eq!(reading(&site.stored("observation/", 1)[0]), POSITION);
}

#[test]
fn a_workbook_or_a_zip_that_would_be_half_read_is_refused() {
    let site = made_by(
        "import openpyxl
for name, date in [('swapped', '09-13-2023 05:06:07'), ('formula', '=B2')]:
    book = openpyxl.Workbook()
    book.active.append(['Platform ID No.', 'Loc. date', 'Latitude', 'Longitude'])
    book.active.append([7, datetime.datetime(2023, 3, 9, 5, 6, 7), 52.5, -8.25])
    book.active.append([7, date, 52.5, -8.25])
    book.save(name + '.xlsx')
with zipfile.ZipFile('t.zip', 'w') as z: z.write('table.csv')
open('two.zip', 'wb').write(open('t.zip', 'rb').read() * 2)",
    );
    let Outcome { code, stdout, stderr } = site.freshet("decode swapped.xlsx formula.xlsx two.zip");
    assert_eq!((code, stdout.as_str()), (1, ""));
    for cause in
        ["may have swapped days and months", "no saved value in row 3", "several zip files"]
    {
        assert!(stderr.contains(cause), "{stderr}");
    }
}
