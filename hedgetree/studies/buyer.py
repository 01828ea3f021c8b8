"""A consumer with a meter file: which supply contract, and which forwards? It is planned as the
utility is."""

from dataclasses import replace

from hedgetree.report.utility import BUYER_REPORT
from hedgetree.studies import utility

STUDY = replace(utility.STUDY, name="consumer", report=BUYER_REPORT, analyses=lambda findings: ())
