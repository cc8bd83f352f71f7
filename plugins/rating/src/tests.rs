use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::columns::Choice;
use crate::table::Table;

fn parse(text: &str) -> Result<Table, String> {
    crate::file::read(text, Choice::default())
}

#[test]
fn a_table_reads_alike_however_it_was_saved() {
    for text in [
        "1.5,10\n2.5,30.5\n",
        "Mill Creek\r\n\r\nStage (ft);Discharge (cfs)\r\n1,5;10\r\n;\r\n2,5;30,5\r\nRevised in May",
        "flow,note,stage\n\"30,5\",x,\"2,5\"\n10,,\"1,5\"",
        "cfs,ft\n10,1.5\n30.5,2.5",
        " 1.5   10\r 2.5   30.5",
        "# //UNITED STATES\nINDEP\tSHIFT\tDEP\tSTOR\n16N\t16N\t16N\t1S\n1.50\t-0.02\t10\t*\n2.5\t0.00\t30.5\t\n",
    ] {
        let table = parse(text).unwrap();
        assert_eq!(
            [1.4, 1.5, 2.0, 2.5, 2.6].map(|stage| table.discharge(stage)),
            [Err("below_table"), Ok(10.0), Ok(20.25), Ok(30.5), Err("above_table")],
            "{text}"
        );
    }
}

#[test]
fn a_logarithmic_table_follows_a_power_law_from_its_offset() {
    let table = parse("# //RATING EXPANSION=\"logarithmic\"\n# //RATING OFFSET1=1.000000E+00\n1\t0\n2\t10\n5\t160").unwrap();
    assert_eq!([1.5, 3.0, 4.0].map(|stage| table.discharge(stage)), [Ok(5.0), Ok(40.0), Ok(90.0)]);
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    for (text, complaint) in [
        ("1,10\n2,x\n3,30", "line 2 is not a stage and a discharge"),
        ("1,10\n2,30\n3,20", "at line 3, stage and discharge do not rise together"),
        ("1,10\n2,\"1,200\"", "could mark thousands or decimals"),
        ("1,5,10\n2,5,30", "line 1 has more than two numbers"),
        ("1,0;1.000\n2,0;1.200", "no mark for thousands"),
        ("stage,flow\nn/a,5\n1,10\n2,20", "line 2 is not a stage"),
        ("Stage,Discharge\n1,10\n#REF!,40\n3,90", "line 3 has a spreadsheet's error"),
        ("#N/A,#N/A\n1,10\n3,90", "line 1 has a spreadsheet's error"),
        ("1,10\n####,40\n3,90", "line 2 is not a stage"),
        ("1,10\n2,20\nn/a,n/a\n3,90", "line 3 is not a stage"),
        ("x,y\n1,10\n3,90", "do not show which columns"),
        ("Discharge, regulating gate\n1,10\n3,90", "do not show which columns"),
        ("INDEP\tCORR\tCORRINDEP\n1\t0.1\t1.1\n2\t0.1\t2.1", "table of corrections"),
        ("\"Stage\",\"Flow\"\n\"1\",2,100\n\"2\",3,1000", "line 2 has more numbers than"),
        ("Stage,Flow\n1,900\n2,1,100\n3,2,200", "line 3 has more numbers than"),
        ("Discharge (cfs) Gage height (ft)\n1 2\n3 4", "do not show which columns"),
        ("#Flow (cfs),Stage (ft)\n1,2\n3,4", "do not show which columns"),
        ("Stage (ft),Flow area (sq ft)\n1,2\n3,4", "do not show which columns"),
        ("Stage,Flow\nErr:502,Err:502\n1,2\n3,4", "line 2 has a spreadsheet's error"),
        ("Stage,Flow\nl.0,1O\n2,20\n3,40", "line 2 is not a stage"),
        ("stage,flow", "at least two rows"),
    ] {
        assert!(parse(text).is_err_and(|cause| cause.contains(complaint)), "{text}");
    }
}

#[test]
fn the_columns_are_found_by_their_headings() {
    for text in [
        "Discharge.cfs,Stage.ft\n10,1\n90,3",
        "Flow[cfs],Stage[ft]\n10,1\n90,3",
        "FlowCFS,StageFt\n10,1\n90,3",
        "Streamflow,Elevation\n10,1\n90,3",
        "Caudal;Nivel\n10;1\n90;3",
        "Abfluss;Wasserstand\n10;1\n90;3",
        "Stage,Flow area (ft2),Discharge (cfs)\n1,2,10\n3,4,90",
        "Discharge, regulating gate\nft,cfs\n1,10\n3,90",
        "Note,Stage,Discharge\nlow,1,10\nhigh,3,90",
        "! GH value   Q value\n! ----  ----\n1.0   10\n3.0   90",
        "Flow (cfs)  Gage height (ft)\n10 1\n90 3",
        "Gage height Discharge\n1 10\n3 90",
        "Stage,Shift,Flow\nft,ft,cfs\n1,0,10\n3,0,90",
        "Station,12345,Rating,14\nStage,Flow\n1,10\n1,10\n#2,70\n3,90\nEND TABLE",
        "BEGIN TABLE\n FT   ,AF\n 1, 10\n 3, 90",
        "INDEP\tSHIFT\tDEP\tSTOR\n16N\t16N\t16N\t1S\n1   0   10\n3\t0\t90\t*",
        "INDEP  SHIFT  DEP  STOR\n16N  16N  16N  1S\n1  0  10\n3  0  90  *",
    ] {
        assert_eq!(
            parse(text).map(|table| table.points),
            Ok(vec![(1.0, 10.0), (3.0, 90.0)]),
            "{text}"
        );
    }
}

#[test]
fn where_two_columns_could_serve_the_settings_decide() {
    let text =
        "Stage (m),Stage (ft),Discharge (m3/s),Discharge (cfs)\n0.305,1,0.113,4\n0.61,2,0.85,30";
    assert!(parse(text).is_err_and(|cause| cause.contains("\"Stage (m)\" and \"Stage (ft)\"")));
    let read = |stage, discharge| {
        crate::file::read(text, Choice { stage, discharge }).map(|table| table.points)
    };
    assert_eq!(read(Some("stage (FT)"), Some("4")), Ok(vec![(1.0, 4.0), (2.0, 30.0)]));
    assert!(read(Some("2"), None).is_err_and(|cause| cause.contains("could be the discharge")));
    assert_eq!(read(Some("Level"), Some("4")), Err("no column is headed \"Level\"".into()));
}

#[test]
fn an_rdb_that_a_spreadsheet_has_quoted_keeps_its_expansion() {
    let text = "\"# //RATING EXPANSION=\"\"logarithmic\"\"\"\t\t\r\n# //RATING OFFSET1=1.0E+00\t\t\r\nINDEP\tDEP\tSTOR\r\n2\t10\t*\r\n5\t160\t*";
    assert_eq!(parse(text).unwrap().discharge(3.0), Ok(40.0));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn discharge_never_falls_as_stage_rises(text in "([0-9.\"-]{1,2}[,;\t][0-9,]{1,2}\n){2,3}", stage in 0.0..99.0) {
        let Ok(table) = parse(&text) else { return Ok(()) };
        prop_assert!(table.discharge(stage).ok().zip(table.discharge(stage + 0.5).ok()).is_none_or(|(low, high)| low <= high));
    }
}
