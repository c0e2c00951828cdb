"""smfe-ocp describe"""

from .. import arguments as given
from ..console import reporting, say

EXAMPLES = ("describe hospital", "describe mine.toml --set disease.recovery_rate=1/14")


def command(
    scenario: given.ScenarioName = "paper", settings: given.Settings = None, as_json: given.AsJson = False
) -> None:
    """Print the model as it is understood: states, flows, equations, costs, limits and R0."""
    with reporting(as_json):
        from ...base.runtime import engine
        from ...model import Model
        from ...report.summary import strict, to_json
        from ...report.text.model import describe_model
        from ...report.text.reproduction import reproduction_numbers
        from ...scenario.schema import PART_TABLES, plain

        read = given.read_scenario(scenario, settings)
        with engine():
            model = Model(read)
            tables = {name: plain(getattr(read, name)) for name in ("states", "transitions", *PART_TABLES, "limits")}
            if as_json:
                numbers = reproduction_numbers(model)
                values = {name: number.value for name, number in numbers.items()}
                notes = {f"{name}_note": number.words for name, number in numbers.items()}
                say(to_json(strict(tables | values | notes)))
            else:
                say(describe_model(model))
