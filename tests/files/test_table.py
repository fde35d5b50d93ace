import io

import openpyxl
import pytest

import drcontracts as dr
from drcontracts.files import reading
from drcontracts.files.tables import sheets
from drcontracts.files.tables.reader import read_table

CLEAN = "customer,curtailment,rate\n007,1300.5,3.25\nMüller,200,3\nc,40,2.5\n"
ROWS = [["007", 1300.5, 3.25], ["Müller", 200, 3], ["c", 40, 2.5]]


@pytest.fixture
def load(write):
    def read(content, **keys):
        write("t.csv", content)
        study = write("s.toml", 'kind = "redesign"\ncustomers = { file = "t.csv", value = 4 }')
        return dr.load(study, {f"customers.{key}": value for key, value in keys.items()})

    return read


def rows_of(problem):
    return [list(row) for row in zip(problem.customer, problem.curtailment, problem.rate)]


def workbook(pages, merges=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merges:
        sheet.merge_cells(cells)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": GERMAN,
    "German thousands": "sep=;\n" + GERMAN.replace("1300", "1.300").replace("3,25", "3,25 €"),
    "English thousands": CLEAN.replace("1300.5,3.25", '"1,300.5",$3.25'),
    "Swiss thousands": CLEAN.replace("1300", "1'300"),
    "header with units": CLEAN.replace("customer,curtailment,rate", " CUSTOMER ,Curtailment (kW),Rate_USD_per_kW"),
    "titles and gaps": "Programme report, 2025\nYear,2025\n,,\n" + CLEAN.replace("\nc,", "\n,,\n\nc,"),
    "units row": CLEAN.replace("rate\n", "rate\n-,amps,cents\n"),
    "totals and a note": CLEAN + "Total,1540.5,\nSource: billing\n",
    "totals by another name": CLEAN + "All customers,1540.5,2.92\n",
    "subtotals": CLEAN.replace("c,40,2.5\n", "North Total,1500.5,3.2\nc,40,2.5\nSouth Total,40,2.5\n"),
    "totals on top": CLEAN.replace("007", "All customers,1540.5,2.92\n007"),
    "unnamed totals": CLEAN + ",1540.5,8.75\n",
    "header again": CLEAN.replace("\nc,", "\ncustomer,curtailment,rate\nc,"),
    "protected zeros": CLEAN.replace("007", '="007"'),
    "workbook": workbook({"Cover": [["About this file"]], "Data": [["Title"], [], ["customer", "kW", "rate"], *ROWS]}),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them_give_the_clean_result(load, name):
    assert rows_of(load(SAVED[name])) == ROWS


def test_stacked_merged_headers_and_a_choice_of_sheet(load):
    header = [["customer", "Curtailment (kW)", None, "Rate"], [None, "Winter", "Summer", "Summer"]]
    content = workbook(
        {"Old": [["customer", "kW", "rate"], ["z", 1, 1]], "New": header + [[n, 1, x, r] for n, x, r in ROWS]},
        ["B1:C1", "A1:A2"],
    )
    assert rows_of(load(content, sheet="new", curtailment="Curtailment / Summer")) == ROWS
    with pytest.raises(dr.InputError, match=r"could be any of the columns 'Curtailment \(kW\) / Winter'"):
        load(content, sheet=2)
    with pytest.raises(dr.InputError, match="has no sheet 'Newer'; it has 'Old', 'New'"):
        load(content, sheet="Newer")


def test_reading_a_workbook_with_print_titles_prints_nothing(load, capsys):
    book = openpyxl.load_workbook(io.BytesIO(workbook({"Sheet": [["customer", "curtailment", "rate"], *ROWS]})))
    book.active.print_title_rows = "1:1"
    book.save(saved := io.BytesIO())
    assert rows_of(load(saved.getvalue())) == ROWS
    assert capsys.readouterr().out == ""


def test_a_customer_with_total_in_its_name_stays(load):
    problem = load("name,kW,rate\na,100,3\nTotal Energies,200,3\nb,150,2\nAll Saints,50,2\n")
    assert list(problem.customer) == ["a", "Total Energies", "b", "All Saints"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("name,kW,rate,payment\na,100,3,300\nb,200,2,800\n", "On 1 row (first, row 3) 'payment' is not"),
        ("name,kW,rate\na,100,3\n,200,2\n", "No customer is named on 1 row (row 3)"),
        ("name,relief,rate,unit\na,100,3,kW\nb,2,2,MW\n", "the rows are in different units (MW, kW)"),
        ("name,kW,rate\na,100,300\nb,200,310\n", "pay 92,000 for relief that is valued at 1,200"),
    ],
)
def test_records_that_may_mean_something_else_are_pointed_out(load, content, warning):
    assert warning in " ".join(dr.solve(load(content)).warnings)


def test_a_total_payment_stands_in_for_a_rate(load):
    assert list(load("name,kW,Total payment\na,100,325\nb,200,600\n")._customers.rate) == [3.25, 3]


def test_an_option_settles_what_the_file_leaves_open(load):
    assert list(load("kW;rate\n1.300;3\n200;2\n", decimal=",").curtailment) == [1300, 200]
    assert load(CLEAN.replace("Müller", "Łódź").encode("cp1250"), encoding="cp1250").customer[1] == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("kW;rate\n1.300;3\n200;2\n", r"row 2, column 'kW': '1.300' could be 1.3 or 1300; set decimal"),
        ('kW,rate\n"1,300",3\n200,2\n', "could be 1300 or 1.3"),
        ("kW;rate\n1,5;3\n2.5;2\n", "has a decimal comma, but '2.5' has a decimal point"),
        ("kW,rate\n1,300,3\n200,2\n", "row 2: has more cells than the header"),
        ("kW,rate\n100,$3\n200,€2\n", "row 3, column 'rate': the column mixes the units"),
        ("kW,rate\n100,3\n(200),2\n", "row 3, column 'kW': must be above 0, not -200"),
        ("kW,rate\n100,3\n,2\n", "row 3, column 'kW': a number is needed"),
        ('name,kW,rate\n"a,100,3\nb,200,2\nc,300,2\n', "row 2: a quote is opened"),
        ("kW,relief,rate\n1,2,3\n", "the curtailment could be"),
        ("size,rate\n1,2\n", "found no curtailment column. The columns are 'size', 'rate'"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(load, content, message):
    with pytest.raises(dr.InputError, match=message):
        load(content)


def test_a_first_row_of_data_is_not_lost_in_silence(load):
    content, columns = CLEAN.partition("\n")[2].replace("007", "a"), {"curtailment": "#2", "rate": "#3"}
    assert "Row 1 of" in load(content, **columns)._source.warnings[0]
    assert list(load(content, header=False, **columns).curtailment) == [1300.5, 200, 40]


def test_doubtful_content_is_kept_with_a_warning(load):
    warnings = dr.solve(load("name,kW,Rate ($/MW)\nAcme,100,3\nACME,200,2\nb,300,3\n")).warnings
    assert "different units" in warnings[0]
    assert "'Acme' and 'ACME'" in warnings[-1]


@pytest.mark.parametrize(("module", "limit", "size"), [(reading, "MAX_BYTES", 62), (sheets, "MAX_ROWS", 2)])
def test_files_past_a_limit_are_refused(load, monkeypatch, module, limit, size):
    monkeypatch.setattr(module, limit, size)
    with pytest.raises(dr.InputError, match=r"t\.csv: .*limit"):
        load(CLEAN)


def test_a_name_that_fills_a_column_does_not_make_a_row_the_header(write):
    path = write("t.csv", "Kohde,Laji,Määrä\n" + "".join(f"a{k},kWh,{k}\n" for k in range(9)))
    table = read_table(path, ["kwh"], [])
    assert (list(map(str, table.headings)), len(table)) == (["Kohde", "Laji", "Määrä"], 9)
