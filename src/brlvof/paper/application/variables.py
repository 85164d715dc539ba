"""The application's variables, and the margins that the paper's Table 6 gives for them."""

CLIENTS = {"M": 1253, "F": 2663}
BENEFICIARIES = {"M": 102_350, "F": 131_572}
CLIENT_AGE, BENEFICIARY_AGE = (82.0, 7.7), (82.9, 7.8)  # mean and SD
AGE_DATE = "2010-01-01"
SCORES = {"adl": (4.6, 2.6), "iadl": (13.6, 3.1)}
EVENTS = {"inpatient": 34_620, "er": 34_153, "snf": 9143}  # read as beneficiaries with at least one
CONDITIONS = {
    "alzheimers": 7858,
    "myocardial_infarction": 5225,
    "anaemia": 60_317,
    "asthma": 17_827,
    "atrial_fibrillation": 15_032,
    "breast_cancer": 6335,
    "colorectal_cancer": 3644,
    "endometrial_cancer": 963,
    "lung_cancer": 2091,
    "prostate_cancer": 5700,
    "cataract": 71_509,
    "copd": 28_557,
    "depression": 44_627,
    "diabetes": 42_504,
    "hyperlipidemia": 89_850,
    "hypertension": 96_533,
    "arthritis": 52_442,
    "osteoporosis": 22_181,
    "stroke": 13_398,
}
ZIP_CODES, PAIRS, FEWEST_PAIRS, MOST_PAIRS = 64, 11_465_820, 50, 785_017
WINDOW = 180  # days before and after enrolment
