"""The options, until every subcommand imports them from their own files."""

from .circuit_options import SCHEDULE_HELP as SCHEDULE_HELP
from .circuit_options import add_circuit_arguments as add_circuit_arguments
from .circuit_options import add_measurement_arguments as add_measurement_arguments
from .circuit_options import build_circuits as build_circuits
from .circuit_options import load_measure as load_measure
from .circuit_options import prepare_schedule as prepare_schedule
from .code_options import add_code_arguments as add_code_arguments
from .code_options import load_code as load_code
from .decoder_options import add_custom_decoders_argument as add_custom_decoders_argument
from .decoder_options import add_postselection_argument as add_postselection_argument
from .decoder_options import add_worker_arguments as add_worker_arguments
from .decoder_options import load_custom_decoders as load_custom_decoders
from .output import note as note
from .output import note_moves as note_moves
from .output import saving as saving
