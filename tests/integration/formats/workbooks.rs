//! Workbooks. `scripts/record-workbooks` writes the samples, which all hold the same cells.

use serde_json::{Value, json};

use super::archives::{claim_size, zipped};
use super::{query, sample};
use crate::support::{Ran, Sandbox};

/// An xlsx file with one sheet, whose cells are XML. Style 1 is a date.
fn xlsx(rows: &[&[&str]]) -> Vec<u8> {
    let cell = |cell: &&str| match cell.parse::<f64>() {
        _ if cell.starts_with('<') => (*cell).to_owned(),
        Ok(_) => format!("<c><v>{cell}</v></c>"),
        Err(_) => format!("<c t='inlineStr'><is><t>{cell}</t></is></c>"),
    };
    let row =
        |cells: &&[&str]| format!("<row>{}</row>", cells.iter().map(cell).collect::<String>());
    let rows: String = rows.iter().map(row).collect();
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id='r' Type='{kinds}/{kind}' Target='{target}'/></Relationships>"
        )
    };
    let book = format!(
        "<workbook xmlns:r='{kinds}'><sheets><sheet name='S' r:id='r'/></sheets></workbook>"
    );
    zipped(&[
        (
            "xl/worksheets/s.xml",
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").as_bytes(),
        ),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/s.xml").as_bytes()),
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml").as_bytes()),
        (
            "xl/styles.xml",
            b"<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='14'/></cellXfs></styleSheet>",
        ),
    ])
}

fn read(workbook: &[u8], sql: &str, settings: Option<&str>) -> Ran {
    query(Sandbox::new().write("t.xlsx", workbook), sql, "t.xlsx", settings, &[])
}

fn result(ran: Ran) -> Value {
    ran.succeeds().json_lines().remove(0)
}

#[test]
fn every_kind_of_workbook_gives_the_same_table() {
    for name in ["sales.xlsx", "sales-1904.xlsx", "sales.xls", "sales.xlsb", "sales.ods"] {
        let sandbox = Sandbox::new();
        sandbox.write(name, sample(&format!("workbooks/{name}")));
        let ran = query(&sandbox, "SELECT * FROM t", name, None, &[]).says(&[
            "`Sales` is read; for `Staff 2020`",
            "skipped 1 row above the header",
            "made 1 of the values of `Units` null",
        ]);
        let table = result(ran);
        let columns = ["City", "Zip", "Units", "Unit price", "Day", "Seen", "Opens", "Paid"];
        assert_eq!(table["columns"], json!(columns), "{name}");
        let expected = json!([
            ["Αθήνα", "02134", 3, 2.5, "2020-02-29", "2020-01-02 03:04:05", "07:30:00", true],
            ["Denver", "80202", null, 10.0, "1999-12-31", "2021-06-01 00:00:00", null, false]
        ]);
        assert_eq!(table["rows"], expected, "{name}");

        let staff = |path: &str, settings| query(&sandbox, "SELECT * FROM t", path, settings, &[]);
        assert_eq!(result(staff(name, Some("sheet: staff 2020")))["rows"], json!([["Ann"]]));
        assert_eq!(result(staff(&format!("{name}#Staff 2020"), None))["rows"], json!([["Ann"]]));
        staff(name, Some("sheet: Costs"))
            .fails(2, &["no sheet `Costs`", "`Sales` and `Staff 2020`"]);
    }
}

#[test]
fn declared_columns_take_both_values_and_typed_text() {
    let workbook = xlsx(&[
        &["Exported on Monday"],
        &["ZIP", "Day", "Price"],
        &["2134", "<c s='1'><v>43891</v></c>", "1.234"],
        &["80202", "25.12.20", "1.234,5 €"],
        &["Total", " ", "<c t='e'><v>#DIV/0!</v></c>"],
    ]);
    let columns = "columns: { zip: { type: code, width: 5 }, day: { type: date, format: d.M.yy }, \
                   price: { type: double, amount: true } }";
    let ran = read(&workbook, "SELECT * FROM t", Some(&format!("comment: Total\n{columns}")));
    let expected = json!([["02134", "2020-03-01", 1.234], ["80202", "2020-12-25", 1234.5]]);
    assert_eq!(result(ran)["rows"], expected);
    read(&workbook, "SELECT zip FROM t", Some(columns)).succeeds().says(&["looks like a total"]);
    let place = "t.xlsx, sheet `S`, cell C5 (`price`): `#DIV/0!` is not a double";
    read(&workbook, "SELECT price FROM t", Some(columns)).fails(1, &[place]);
}

#[test]
fn a_sheet_without_a_header_is_matched_by_position() {
    let workbook = xlsx(&[&["1", "a"], &["2", "<c/>", "1e20"]]);
    let table = result(read(&workbook, "SELECT * FROM t", None).says(&["no header"]));
    assert_eq!(table["columns"], json!(["_c0", "_c1", "_c2"]));
    assert_eq!(table["rows"], json!([[1, "a", null], [2, null, 1e20]]));
    let declared = "header: false\nskip_lines: 1\ncolumns: { id: int, name: string }";
    assert_eq!(
        result(read(&workbook, "SELECT * FROM t", Some(declared)))["rows"],
        json!([[2, null]])
    );
}

#[test]
fn a_formula_without_a_saved_result_is_not_taken_for_null() {
    let workbook = xlsx(&[
        &["a", "twice", "blank"],
        &["1", "<c><f>A2*2</f><v/></c>", "<c t='str'><f>\"\"</f><v></v></c>"],
    ]);
    assert_eq!(result(read(&workbook, "SELECT a, blank FROM t", None))["rows"], json!([[1, null]]));
    read(&workbook, "SELECT twice FROM t", None).fails(1, &["cell B2", "formula was not saved"]);
}

#[test]
fn a_far_cell_costs_nothing_and_huge_workbooks_are_refused() {
    let far = xlsx(&[&["a", "b"], &["1", "2", "<c r='XFD1048576'><v>3</v></c>"]]);
    assert_eq!(
        result(read(&far, "SELECT sum(a), sum(_c16383) FROM t", None))["rows"],
        json!([[1, 3]])
    );
    let mut bomb = far;
    claim_size(&mut bomb, 2_000_000_000);
    read(&bomb, "SELECT * FROM t", None).fails(2, &["t.xlsx", "limit for a workbook is 1"]);
    let repeats = "<table:table table:name='S'><table:table-row table:number-rows-repeated='6000'>\
                   <table:table-cell office:value='1' table:number-columns-repeated='16000'/>";
    let bomb = zipped(&[("mimetype", b"spreadsheet"), ("content.xml", repeats.as_bytes())]);
    read(&bomb, "SELECT * FROM t", None).fails(2, &["t.xlsx", "20,000,000 cells"]);
}

#[test]
fn what_only_has_a_workbooks_name_is_read_or_explained() {
    assert_eq!(result(read(b"a\tb\n1\t2\n", "SELECT * FROM t", None))["rows"], json!([[1, 2]]));
    read(b"<html><table>", "SELECT * FROM t", None).fails(2, &["web page", "save it as xlsx"]);
    read(&xlsx(&[]), "SELECT * FROM t", None).fails(2, &["no visible sheet with cells"]);
    let ran = read(&xlsx(&[&["a"]]), "SELECT * FROM csv.`t.xlsx`", None);
    ran.fails(2, &["is a workbook", "--table"]);
}
