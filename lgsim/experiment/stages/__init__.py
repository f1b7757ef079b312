"""The stages. `scheme` and `codes` have no command of their own; the others print their
summaries."""

from lgsim.experiment.stages.ber import BerStage
from lgsim.experiment.stages.channel import CapacityStage, DiscretizeStage
from lgsim.experiment.stages.codes import CodesStage
from lgsim.experiment.stages.compare import CompareStage
from lgsim.experiment.stages.design import DesignStage
from lgsim.experiment.stages.estimate import EstimateStage
from lgsim.experiment.stages.rates import RatesStage
from lgsim.experiment.stages.scheme import SchemeStage

STAGES = {
    stage.name: stage
    for stage in (
        CapacityStage(),
        DiscretizeStage(),
        SchemeStage(),
        RatesStage(),
        CodesStage(),
        DesignStage(),
        BerStage(),
        EstimateStage(),
        CompareStage(),
    )
}
RUN = ("capacity", "discretize", "rates", "design-codes", "ber")
COMMANDS = (*RUN, "estimate", "compare")
