"""What holds for every flowgraph in examples/."""

from pathlib import Path


def test_it_compiles_to_a_program_of_its_own_name(compiled, example):
    program = compiled / f"{example}.py"
    assert f"class {example}(" in program.read_text()
    compile(program.read_text(), program, "exec")


def test_some_test_checks_its_data(offline_example):
    tests = [path.read_text() for path in Path(__file__).parent.glob("test_*.py")]
    assert any(f'"{offline_example}"' in text for text in tests)
