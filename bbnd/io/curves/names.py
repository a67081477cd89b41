"""What the name and unit of a column say about its part in a light curve. One ranking serves every archive."""

import re
from collections.abc import Sequence
from typing import Literal

TIME_NAMES = (
    *("time", "t", "times", "mjd", "jd", "bjd", "hjd", "julian_date", "met", "timestamp", "datetime", "date", "utc"),
    *("mjd_center", "mjd_centre", "mjd_mid", "mjd_obs", "obs_mjd", "obs_jd", "bjd_tdb", "btjd", "bkjd", "t_mid"),
)
COUNT_NAMES = ("counts", "count", "cts", "n_events", "events")
_CLOCKS = ("t", "time", "bin", "mjd", "jd", "met", "date")


def _ends(*words: str, short: str) -> tuple[str, ...]:
    paired = (name for word in words for clock in _CLOCKS for name in (f"{clock}_{word}", f"{word}_{clock}"))
    return *words, *paired, *(f"{clock}_{short}" for clock in _CLOCKS)


START_NAMES, STOP_NAMES = _ends("start", "begin", short="min"), _ends("stop", "end", short="max")
WIDTH_NAMES = ("timedel", "time_bin", "dt", "width", "bin_width", "binsize")
FILTER_NAMES = (
    *("filter", "filter_code", "filter_name", "filter_id", "phot_filter", "filt", "flt", "fid"),
    *("band", "band_name", "passband", "bandpass"),
)
#: A word that makes a longer name that of a time, and those that make it a length of time or a correction.
_TIME_WORD = re.compile(r"mjd|[bh]jd|(^|_)jd|jd$|time|epoch|date")
_NOT_A_TIME = re.compile(r"exp|live|dead|on_?time|del|err|corr|ref|dur|zero|stop|end")

Kind = Literal["rate", "flux", "magnitude", "value"]
#: Names of values, the best first. Those marked True are enough to show that the rows are not events.
_VALUES: tuple[tuple[str, Kind, bool], ...] = (
    (r"(count_?|net_?)?rate\d*", "rate", True),
    (r"flux", "flux", True),
    (r"pdcsap_flux", "flux", True),
    (r"sap_flux", "flux", True),
    (r"xl|(xrs_?)?b_(avg|flux)|xrsb", "flux", True),  # of two channels, solar flares are classed in the longer
    (r"\w*flux\w*|dnde|e2dnde|norm|f_?nu|[mun]?jy|xs|a_avg|xrsa", "flux", False),
    (r"\w+_rate", "rate", False),
    (r"mag(nitude)?", "magnitude", True),
    (r"\w*mag(nitude|psf)?(_\w*)?|w\dmpro", "magnitude", False),
    (r"value", "value", True),
    (r"\d[\d_]*[kmg]ev|long", "flux", False),
)
_UNITS: tuple[tuple[str, Kind], ...] = (
    (r"(ct|cts|counts?|c) ?(/ ?s(ec)?|s-1)", "rate"),
    (r".*\b(c?m\^?-?2|m\*\*-?2|[mun]?jy|m?crab)\b.*", "flux"),
    (r"mag\b.*", "magnitude"),
)
_ERROR = r"(?:stat_?)?(?:err(?:or)?|unc(?:ert(?:ainty)?)?|sigma|sig)(?:_?stat)?"
_BELOW, _ABOVE = r"(?:n|neg|m|minus|lo|low|lower|down)", r"(?:p|pos|plus|hi|high|upper|up)"
_LIMIT = r"(?:ul|u_?lim(?:it)?|up(?:per)?_?lim(?:it)?)"
#: Words that make a column a statement about a value, and not the value.
_NOT_A_VALUE = re.compile(
    rf"(\w+_)?(index|ts|significance|snr|chi2?|ref|bkg|back|background|zp|flag|{_LIMIT}|lim|limit|limiting)(_\w+)?"
    rf"|\w*{_ERROR}(_?{_BELOW}|_?{_ABOVE}|_?\d+)?|(e|{_ERROR})_\w+|\w*\d{_ERROR}\w+"
)
#: These describe an event, even if they come with an error.
_MARKS = ("energy", "e", "pi", "pha", "x", "z", "ra", "dec", "lat", "lon", "latitude", "longitude", "depth", "dm")


def key(name: str) -> str:
    """Reduce a name to its words, in small letters between underscores, without what it has in brackets."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"\[.*?\]|\(.*?\)", " ", name).lower()))


def rank_of(name: str, unit: str) -> tuple[int, Kind, bool] | None:
    """Return how good a value a column would be (0 is best), its kind, and whether its name alone is enough.

    None means that it is no value: a time, an error, an index, a test statistic or the like.
    """
    own = key(name)
    if _NOT_A_VALUE.fullmatch(own) or own in (*_MARKS, *TIME_NAMES, *START_NAMES, *STOP_NAMES):
        return None
    for rank, (pattern, kind, enough) in enumerate(_VALUES):
        if re.fullmatch(pattern, own):
            return rank, "magnitude" if unit.lower().startswith("mag") else kind, enough
    for pattern, kind in _UNITS:
        if re.fullmatch(pattern, unit.lower()):
            return len(_VALUES), kind, False
    return len(_VALUES) + 1, "value", False


def names_a_time(name: str) -> bool:
    """Whether a name that is none of the usual ones holds a word for the time, as obsTime does."""
    return bool(_TIME_WORD.search(key(name))) and not _NOT_A_TIME.search(key(name))


def _with_word(value: str, word: str) -> str:
    """Return a pattern for a value's name with a word put inside it, or in place of its first: ERROR_1 for FLUX_1."""
    parts = re.findall(r"[a-z]+|\d+", key(value))
    inside = ([*parts[:place], word, *parts[place:]] for place in range(1, len(parts)))
    return "|".join("_?".join(form) for form in ([word, *parts[1:]], *inside)) if len(parts) > 1 else "(?!)"


def error_names(value: str, names: Sequence[str], *, bare: bool = True) -> list[tuple[str, ...]]:
    """List the sets of columns that could be a value's errors: a pair for below and above, and then a single one.

    A `bare` name such as "error" counts too, best of all right after the value.
    """
    words = key(value).split("_")
    stems = dict.fromkeys(("_?".join(words), words[0].removesuffix("nitude"), words[0].removeprefix("mag") or "mag"))
    after = names.index(value) + 1
    ordered = [*names[after:], *names[: after - 1]]

    def first(side: str) -> str | None:
        whole = "_?".join(words)
        forms = [rf"{stem}_?{_ERROR}_?{side}|(d|e_|{_ERROR}_?){stem}_?{side}" for stem in stems]
        forms.append(rf"{whole}_?{side}(?<!_[a-z])(?<=[a-z]{{2}})(_?{_ERROR})?" if side else rf"{whole}_e")
        # A shortened stem would claim the errors of other columns, so it counts only next to the value.
        places = [ordered, *[ordered[:2]] * (len(stems) - 1), ordered]
        forms.append(_with_word(value, f"{_ERROR}_?{side}"))
        places.append(ordered)
        if bare:
            forms.append(rf"{_ERROR}_?{side}(_?\d+)?")
            places.append(ordered)
        found = (
            name for form, among in zip(forms, places, strict=True) for name in among if re.fullmatch(form, key(name))
        )
        return next(found, None)

    below, above, either = first(_BELOW), first(_ABOVE), first("")
    return [*([(below, above)] if below and above else []), *([(either,)] if either else [])]


def limit_names(value: str, names: Sequence[str], magnitudes: bool) -> list[str]:
    """List the columns that hold a value's upper limits, or that mark the rows in which it is one."""
    pattern = rf"(is_?|{'_?'.join(key(value).split('_'))}_?)?{_LIMIT}(_?flag)?|is_?limit|{_with_word(value, _LIMIT)}"
    if magnitudes:
        pattern += r"|(diff)?mag_?lim(it)?|lim(it|iting)?(_?mag)?"
    return [name for name in names if re.fullmatch(pattern, key(name))]


def status_names(value: str, names: Sequence[str]) -> list[str]:
    """List the columns that may say in words whether a value is a detection or a limit."""
    return [name for name in names if re.fullmatch(rf"({key(value)}_)?(status|type|kind|detection)", key(name))]


def flag_names(value: str, names: Sequence[str]) -> dict[str, bool]:
    """Return the columns of quality flags that bear on a value, each with whether it is true for the bad rows."""
    owner = rf"(({key(value).partition('_')[0]}|sap|data|cat|phot|validation|minuit)_?)?"
    marks_bad = rf"{owner}(qual(ity)?(_?flags?)?|flags?|dq|return_code)|procstatus|(is_?)?bad|rejected(_by_phot\w*)?"
    found = {name: True for name in names if re.fullmatch(marks_bad, key(name))}
    return found | {name: False for name in names if re.fullmatch(r"success|(is_?)?(good|valid)", key(name))}
