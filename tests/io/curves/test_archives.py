"""Tables built to the archives' documented layouts are read with no options.

Each holds 40 rows whose level changes after the twentieth. The numbers are made up.
"""

import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

import bbnd

ROW = np.arange(40)
LATE = ROW >= 20
MJD = 58000.5 + ROW
NIGHTS = MJD + 0.1 * np.sin(ROW**2)  # as uneven as a telescope's
WOBBLE = np.random.default_rng(3).permutation(np.linspace(-1.4, 1.4, 40))
FLUX = 1 + LATE + 0.05 * WOBBLE  # 1, and then 2
ERROR = 0.05 + 0.002 * np.cos(ROW)
MAG = 16 - FLUX  # 15, and then 14
BLUE = ROW % 2 == 1
UNSEEN = np.isin(ROW, [5, 30])  # rows that hold a limit, a fill, or a flagged value
MINUTES = np.datetime64("2017-09-06T00:00") + ROW * np.timedelta64(1, "m")
MINUTE = np.datetime64("2017-09-06T00:19:30")
LAYOUTS = {}


def layout(name, levels, change):
    def register(make):
        LAYOUTS[make.__name__] = (name, make, levels, change)
        return make

    return register


def text(head, *columns, between=","):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    lines = [between.join(f"{cell:.11g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows]
    return "\n".join([head] * bool(head) + lines) + "\n"


def but(unseen, values):
    return np.where(UNSEEN, unseen, [f"{value:.5g}" for value in values])


def hdus(name, columns, units=None, **header):
    hdu = fits.table_to_hdu(Table(columns, units=units))
    hdu.header.update(EXTNAME=name, **header)
    return fits.HDUList([fits.PrimaryHDU(), hdu])


@layout("lat.csv", [1e-7, 2e-7], 2458020.5)
def fermi_lat_repository():
    head = (
        '"Date(UTC)","Julian Date","MET","TS","Energy Flux [0.1-100 GeV](MeV cm-2 s-1)","Energy Flux Error",'
        '"Photon Index","Photon Index Error","Sun Distance","Fit Tolerance","MINUIT Return Code","Analysis Log"'
    )
    dates = Time(MJD, format="mjd").strftime("%m/%d/%Y")
    fluxes = but("< 4e-7", 1e-7 * FLUX), but("-", 1e-7 * ERROR)
    return text(head, dates, MJD + 2400000.5, 5e8 + 86400 * ROW, 90 + ROW, *fluxes, 2 + FLUX, 0.1, 50, 1e-8, 0, "log")


@layout("ztf.csv", [15, 14], 58020)
def ztf_release():
    head = "oid,expid,hjd,mjd,mag,magerr,catflags,filtercode,ra,dec,chi,sharp,limitmag,magzp,magzprms,airmass"
    mags, flags = np.where(UNSEEN, 9, MAG + 0.5 * BLUE), 32768 * UNSEEN
    rest = np.where(BLUE, "zr", "zg"), 298.0, 29.8, FLUX, 0.01, 20.5, 26.2, 0.03, 1.2
    return text(head, 686103400067717, 4e7 + ROW, NIGHTS + 2400000.5, NIGHTS, mags, ERROR, flags, *rest)


@layout("forced.txt", [100, 200], 2458020.5)
def ztf_forced_photometry():
    head = (
        "# Requested input R.A. = 12.3 degrees\n# Order of columns below:\n index, field, filter, infobitssci,"
        " zpmaginpsci, zpmaginpsciunc, exptime, diffmaglim, zpdiff, jd, forcediffimflux, forcediffimfluxunc,"
        " forcediffimsnr, forcediffimfluxap, forcediffimfluxuncap, nearestrefmag, nearestrefmagunc, procstatus\n#"
    )
    start = ROW, 686, "ZTF_g", 0, 26.1, 1e-5, 30, 20.5, 26.1, NIGHTS + 2400000.5
    fluxes = but("null", 100 * FLUX), but("null", 100 * ERROR), FLUX / ERROR, 90 * FLUX, 9.5
    return text(head, *start, *fluxes, 17.2, 0.02, np.where(UNSEEN, "56,57", "0"), between=" ") + "# ------\n"


@layout("alerts.csv", [15, 14], 58020)
def ztf_alerts():
    head = "mjd,fid,diffmaglim,magpsf,sigmapsf,magap,sigmagap,rb,isdiffpos"
    return text(head, NIGHTS, 1 + BLUE, 13.0, but("", MAG + BLUE), but("", ERROR), but("", MAG + 3), 0.1, 0.9, "t")


@layout("asassn.csv", [15, 14], 2458020.5)
def asas_sn_sky_patrol():
    head = "HJD,UT Date,Camera,FWHM,Limit,mag,mag_err,flux(mJy),flux_err,Filter"
    dates = [f"{day}.1500246" for day in Time(MJD, format="mjd").strftime("%Y-%m-%d")]
    mags = but(">13.1", MAG + BLUE), but("99.990", ERROR), but("99.990", FLUX), but("99.990", ERROR)
    return text(head, NIGHTS + 2400000.5, dates, "bd", 1.5, 13.1, *mags, np.where(BLUE, "g", "V"))


@layout("asassn.csv", [1, 2], 2458020.5)
def asas_sn_second_version():
    head = "# ASAS-SN SkyPatrol ID: 1\n\nJD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality,Camera"
    fluxes = np.where(UNSEEN, 9, FLUX), ERROR, MAG, ERROR
    return text(head, NIGHTS + 2400000.5, *fluxes, 17.5, 1.5, "g", np.where(UNSEEN, "B", "G"), "bF")


AAVSO = "JD,Magnitude,Uncertainty,HQuncertainty,Band,Observer Code,Comments,Airmass,Validation Flag,Cmag,HJD,Star Name"


@layout("aavso.txt", [15, 14], 2458020.5)
def aavso():
    bands = np.where(BLUE, "V", "B")
    mags = but("<13.1", MAG + BLUE), but("", ERROR)
    return text(AAVSO, NIGHTS + 2400000.5, *mags, "", bands, "ABC", "C = 12.2", 1.2, "Z", 12.2, "", "SS CYG")


@layout("aavso.txt", [15, 14], 2458020.5)
def aavso_by_eye():
    return text(AAVSO, NIGHTS + 2400000.5, but("<13.1", MAG), "", "", "Vis.", "ABC", "", "", "V", "", "", "SS CYG")


@layout("aavso.txt", [15, 14], 2458020.5)
def aavso_by_eye_and_by_camera():
    by_eye, mags = ROW % 4 > 0, but(np.where(LATE, "14.0:", "15.0:"), MAG)
    errors, bands = np.where(by_eye, "", "0.05"), np.where(by_eye, "Vis.", "V")
    return text(AAVSO, NIGHTS + 2400000.5, mags, errors, "", bands, "ABC", "", "", "V", "", "", "SS CYG")


@layout("atlas.txt", [100, 200], 58020)
def atlas():
    head = "###MJD m dm uJy duJy F err chi/N RA Dec x y maj min phi apfit mag5sig Sky Obs"
    rest = 0, 1.1, 10.1, 20.2, 5000.5, 4000.5, 2.5, 2.3, 10.0, -0.4, 19.1, 20.5, "02a58000o0100c"
    return text(head, NIGHTS, MAG, ERROR, 100 * FLUX, 5, np.where(BLUE, "o", "c"), *rest, between="  ")


@layout("phot.dat", [15, 14], 2458020.5)
def ogle():
    return text("", NIGHTS + 2400000.5, MAG, ERROR, 4.5 + WOBBLE, 500.0 + ROW, between=" ")


@layout("gaia.csv", [1000, 2000], 1720)
def gaia_epochs():
    head = "source_id,transit_id,band,time,mag,flux,flux_error,flux_over_error,rejected_by_photometry"
    fluxes = 1000 * np.where(UNSEEN, 9, FLUX), 1000 * ERROR, FLUX / ERROR
    return text(head, 41111, 10**16 + ROW, "G", NIGHTS - 56300, MAG, *fluxes, np.where(UNSEEN, "true", "false"))


@layout("lc_1day_all.dat", [1, 2], 58020)
def maxi():
    return text("", MJD, FLUX, ERROR, *[FLUX / 3, ERROR / 2] * 3, between=" ")


@layout("maxi.dat", [1, 2], 58020)
def maxi_with_its_heading():
    head = "MJDcenter 2-20keV[ph/s/cm2] err 2-4keV err 4-10keV err 10-20keV err"
    return text(head, MJD, FLUX, ERROR, *[FLUX / 3, ERROR / 2] * 3, between=" ")


@layout("bat.lc.txt", [0.01, 0.02], 58020)
def swift_bat_monitor():
    head = "#  TIME YEAR DAY RATE ERROR YEAR DAY STAT_ERR SYS_ERR DATA_FLAG TIMEDEL_EXPO TIMEDEL_CODED"
    rates = np.where(UNSEEN, 9, FLUX) / 100, ERROR / 100
    return text(head, MJD, 2017, 247 + ROW, *rates, 2017, 247 + ROW, 4e-4, 1e-4, 1 * UNSEEN, 900, 400, between="  ")


@layout("xrt.qdp", [1, 2], 1200)
def swift_xrt():
    columns = 1005 + 10 * ROW, 5, -5, np.where(ROW == 39, 5, FLUX), ERROR * (ROW < 39), -1.1 * ERROR * (ROW < 39)
    rows = text("", *columns, between="\t").splitlines()
    parts = ["READ TERR 1 2", "! WT data", *rows[:9], "NO NO NO NO NO NO", "! PC data", *rows[9:39]]
    return "\n".join([*parts, "NO NO NO NO NO NO", "! PC Upper limit", rows[39]])


@layout("curve.qdp", [1, 2], 1200)
def swift_xrt_in_detail():
    head = "READ TERR 1 2\n!Time T_+ve T_-ve Rate Ratepos Rateneg FracExp BGrate BGerr Exposure Sigma SNR ObsID"
    rest = 1, 0.01, 0.001, 10, 50 * FLUX, FLUX / ERROR, "::ObsID=00287344000"
    return text(head, 1005 + 10 * ROW, 5, -5, FLUX, ERROR, -ERROR, *rest, between="\t")


@layout("lcurve.qdp", [1, 2], 200)
def xronos_qdp():
    columns = 5 + 10 * ROW, 5, but("NO", FLUX), but("NO", ERROR), 1
    return text("READ SERR 1 2\n@lcurve.pco\n!", *columns, between="  ")


@layout("lcurve.flc", [1, 2], 200)
def xronos_fits():
    columns = {"TIME": 5.0 + 10 * ROW, "XAX_E": 5.0 + 0 * ROW, "RATE1": np.where(UNSEEN, np.nan, FLUX), "ERROR1": ERROR}
    return hdus("RATE", columns | {"FRACEXP": 1.0 * ~UNSEEN}, {"TIME": "s", "RATE1": "count/s"})


@layout("xrs.csv", [1e-6, 2e-6], MINUTE)
def goes_archive():
    head = (
        'netcdf g15_xrs_1m {\ndimensions:\n\trecord = UNLIMITED;\nvariables:\n\t\tB_AVG:units = "W/m^2";'
        "\n\ndata:\ntime_tag,A_QUAL_FLAG,A_NUM_PTS,A_AVG,B_QUAL_FLAG,B_NUM_PTS,B_AVG"
    )
    times = [f"{time}:00.000".replace("T", " ") for time in MINUTES]
    return text(head, times, 0, 29, 1e-8 + 1e-10 * WOBBLE, 0, 29, but("-99999.0", 1e-6 * FLUX))


@layout("xrays.json", [1e-6, 2e-6], MINUTE)
def goes_feed():
    rows = [
        {"time_tag": f"{time}:00Z", "satellite": 16, "flux": scale * flux, "observed_flux": 3 * scale * flux}
        | {"electron_correction": 1e-9, "electron_contaminaton": False, "energy": energy}
        for time, flux in zip(MINUTES, FLUX, strict=True)
        for scale, energy in ((1e-6, "0.05-0.4nm"), (1e-5, "0.1-0.8nm"))
    ]
    return json.dumps(rows)


@layout("xrs.csv", [1e-6, 2e-6], MINUTE)
def goes_by_sunpy():
    fluxes = 1e-8 + 1e-10 * WOBBLE, 1e-6 * np.where(UNSEEN, 9, FLUX)
    return text(",xrsa,xrsb,xrsa_quality,xrsb_quality", [f"{time}:00" for time in MINUTES], *fluxes, 0, 2 * UNSEEN)


@layout("go15.fits", [1e-6, 2e-6], 1170)
def goes_in_one_row():
    fluxes = np.column_stack([np.where(UNSEEN, -99999, 1e-6 * FLUX), 1e-8 + 1e-10 * WOBBLE])
    whole = hdus("FLUXES", {"TIME": [60.0 * ROW], "FLUX": [fluxes]}, {"TIME": "s", "FLUX": "W m-2"})
    edges, status = (
        hdus("EDGES", {"EDGES": [[[1, 8], [0.5, 4]]]}),
        hdus("STATUS", {"TIME": [[0.0]], "STATUS": [[0, 0]]}),
    )
    return fits.HDUList([whole[0], edges[1], whole[1], status[1]])


@layout("Gp_xr_1m.txt", [1e-6, 2e-6], MINUTE)
def goes_daily_list():
    head = (
        ":Data_list: 20170906_Gp_xr_1m.txt\n:Created: 2017 Sep 07 0016 UTC\n# Missing data: -1.00e+05\n#\n"
        "#                 Modified Seconds\n# UTC Date  Time   Julian  of the\n"
        "# YR MO DA  HHMM    Day     Day       Short       Long\n#------"
    )
    clock = 2017, "09", "06", [f"{minute:04}" for minute in ROW], 58002, 60 * ROW
    return text(head, *clock, 1e-8 + 1e-10 * WOBBLE, but("-1.00e+05", 1e-6 * FLUX), between="  ")


@layout("veritas.ecsv", [1e-11, 2e-11], 58020)
def veritas():
    gone = np.where(UNSEEN, np.nan, 1e-11)
    columns = {"e_min": 0.2 + 0 * ROW, "time_min": MJD - 0.5, "time_max": MJD + 0.5, "flux": gone * FLUX}
    columns |= {"flux_err": gone * ERROR, "flux_ul": np.where(ROW % 5, np.nan, 4e-11), "significance": FLUX / ERROR}
    return Table(columns | {"live_time": 1 + FLUX, "non": 20 + ROW, "noff": 90 + ROW}, units={"live_time": "h"})


def gammapy_columns():
    columns = {"e_min": 1 + 0 * ROW, "e_max": 10 + 0 * ROW, "ref_flux": 1e-11 + 0 * ROW, "ts": 50 * FLUX**2}
    columns |= {"norm": np.where(UNSEEN, 0.1, FLUX), "norm_err": ERROR, "norm_errn": ERROR, "norm_errp": 1.1 * ERROR}
    columns |= {"norm_ul": 4 + FLUX, "is_ul": UNSEEN, "success": ROW >= 0, "counts": 30.0 + 50 * (ROW % 3)}
    return {"time_min": MJD - 0.5, "time_max": MJD + 0.5} | {name: cells[:, None] for name, cells in columns.items()}


@layout("points.ecsv", [1e-11, 2e-11], 58020)
def gammapy_ecsv():
    return Table(gammapy_columns(), meta={"SED_TYPE": "likelihood"})


@layout("points.fits", [1e-11, 2e-11], 58020)
def gammapy_fits():
    return hdus("FLUXPOINTS", gammapy_columns(), SED_TYPE="likelihood")


@layout("fermipy.fits", [1e-7, 2e-7], 5e8 + 20 * 86400)
def fermipy():
    columns = {"tmin": 5e8 + 86400 * ROW, "tmax": 5e8 + 86400 * (ROW + 1), "tmin_mjd": MJD - 0.5, "tmax_mjd": MJD + 0.5}
    columns |= {"ts": 50 * FLUX, "npred": 30 * FLUX, "eflux": FLUX, "eflux_err": ERROR, "flux_ul95": 2e-7 * FLUX}
    return hdus("LIGHTCURVE", columns | {"flux": 1e-7 * FLUX, "flux_err": 1e-7 * ERROR, "fit_success": ROW >= 0})


@layout("monitored.lc", [1e-7, 2e-7], 5e8 + 20 * 86400)
def fermi_monitored_source():
    columns = {"START": 5e8 + 86400 * ROW, "STOP": 5e8 + 86400 * (ROW + 1), "RA": 343.5 + 0 * ROW}
    columns |= {"FLUX_100_300000": 1e-7 * np.where(UNSEEN, 9, FLUX), "ERROR_100_300000": 1e-7 * ERROR * ~UNSEEN}
    columns |= {"UL_100_300000": UNSEEN, "FLUX_300_1000": FLUX, "ERROR_300_1000": ERROR, "UL_300_1000": ROW < 9}
    return hdus("LIGHTCURVES", columns | {"DURATION": 86400 + 0 * ROW, "TEST_STATISTIC": 50 * FLUX})


@layout("tess.fits", [1000, 2000], 1020)
def tess():
    columns = {"TIME": MJD - 57000, "TIMECORR": 1e-3 * FLUX, "CADENCENO": 7000 + ROW, "SAP_FLUX": 900 * FLUX}
    columns |= {"SAP_FLUX_ERR": 900 * ERROR, "SAP_BKG": FLUX, "SAP_BKG_ERR": ERROR, "QUALITY": 32 * UNSEEN}
    columns |= {"PDCSAP_FLUX": 1000 * np.where(UNSEEN, 9, FLUX), "PDCSAP_FLUX_ERR": 1000 * ERROR}
    return hdus("LIGHTCURVE", columns | {"MOM_CENTR1": FLUX, "MOM_CENTR1_ERR": ERROR}, TUNIT1="BJD - 2457000, days")


@layout("ciao.lc", [10, 20], 2000)
def chandra_dmextract():
    counts = np.rint(1000 * (1 + LATE) + 45 * WOBBLE).astype("i4")
    columns = {"TIME_BIN": 1 + ROW, "TIME_MIN": 100.0 * ROW, "TIME": 100.0 * ROW + 50, "TIME_MAX": 100.0 * ROW + 100}
    columns |= {"COUNTS": counts, "STAT_ERR": np.sqrt(counts), "AREA": 78.5 + 0 * ROW, "EXPOSURE": 100.0 + 0 * ROW}
    return hdus("LIGHTCURVE", columns | {"COUNT_RATE": counts / 100, "COUNT_RATE_ERR": np.sqrt(counts) / 100})


@layout("snana.csv", [100, 200], 58020)
def supernova_survey():
    return text("MJD,FLT,FIELD,FLUXCAL,FLUXCALERR,PHOTFLAG", NIGHTS, "g", "X3", 100 * FLUX, 100 * ERROR, 4096)


@layout("rubin.csv", [100, 200], 58020)
def rubin():
    head = "diaObjectId,visit,band,midpointMjdTai,psfFlux,psfFluxErr,snr"
    return text(head, 7, 1000 + ROW, "r", NIGHTS, 100 * FLUX, 100 * ERROR, FLUX / ERROR)


@layout("neowise.csv", [15, 14], 58020)
def neowise():
    head = "ra,dec,w1mpro,w1sigmpro,w1snr,w2mpro,w2sigmpro,qual_frame,mjd"
    return text(head, 10.1 + WOBBLE / 1e5, 20.2, MAG, ERROR, 1 / ERROR, MAG - 1, ERROR, 10, NIGHTS)


@layout("crts.csv", [15, 14], 58020)
def catalina():
    return text("MasterID,Mag,Magerr,RA,Dec,MJD,Blend", 1109065026725, MAG, ERROR, 10.1, 20.2, NIGHTS, 0)


@layout("panstarrs.csv", [1e-4, 2e-4], 58020)
def pan_starrs():
    head = "objID,detectID,filterID,obsTime,ra,dec,psfFlux,psfFluxErr,apFlux,apFluxErr,infoFlag"
    return text(head, 1, 50 + ROW, 1 + BLUE, NIGHTS, 10.1, 20.2, 1e-4 * (FLUX + 3 * BLUE), 1e-4 * ERROR, FLUX, 1, 1024)


@layout("radio.csv", [1, 2], 58020)
def a_table_from_a_paper():
    return text("Epoch (MJD),Freq (GHz),S (mJy),e_S (mJy),Spectral index,e_index", NIGHTS, 15, FLUX, ERROR, -0.7, 0.1)


@layout("starts.csv", [1, 2], 200)
def bins_given_by_their_starts():
    return text("t_start,rate,rate_err", 10 * ROW, FLUX, ERROR)


@pytest.mark.parametrize("archive", LAYOUTS)
def test_an_archives_table_needs_no_options(tmp_path, archive):
    name, make, levels, change = LAYOUTS[archive]
    content, path = make(), tmp_path / name
    getattr(content, "writeto", getattr(content, "write", lambda path: path.write_text(content)))(path)
    result = bbnd.lightcurve(path)
    first_band = next(iter(result.blocks.channel_rates.values()), result.blocks.rates)
    assert sorted(first_band) == pytest.approx(sorted(levels), abs=0.04 * abs(levels[1] - levels[0]))
    assert abs(result.blocks.starts[1] - change) < 0.004 * (result.blocks.stops[-1] - result.blocks.starts[0])
    assert not [note for note in result.report().notes if "scatter" in note or "not positive" in note]


def test_times_that_count_from_zero_are_no_index(rng):
    rows = np.c_[np.arange(100.0), rng.normal(np.repeat([10, 25], 50))]
    assert bbnd.lightcurve(rows, false_alarm=0.002).blocks.edges.tolist() == [-0.5, 49.5, 99.5]
    assert bbnd.lightcurve(np.c_[rows[:, 0], np.sort(rows[:, 1])]).blocks.counts.sum() == 100  # numbered events
