"""The optics that files record, and that results keep."""

from dataclasses import replace
from importlib.resources import files
from types import SimpleNamespace as Stub
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from instrument_files import LifSeries, write_lif, write_ome
from pylibCZIrw import czi

import napari_freqfilter as ff
from napari_freqfilter.files.channels import Channel
from napari_freqfilter.files.header import Header
from napari_freqfilter.files.images import open_images, write_image
from napari_freqfilter.files.instruments import nd2
from napari_freqfilter.files.instruments.czi_optics import czi_optics
from napari_freqfilter.files.optics import (
    RecordedOptics,
    checked_optics,
    optics_of_channels,
    recorded_optics,
)
from napari_freqfilter.files.tiff.vendors import with_vendor

STACK = np.random.default_rng(0).integers(0, 4000, (2, 8, 9), np.uint16)
OIL = RecordedOptics(1.4, immersion=1.518)
BRIGHTFIELD = replace(OIL, is_confocal=False)
GREEN = RecordedOptics(1.4, 520, 1.518, 1.38, 488, 1.2, True)
RED = RecordedOptics(1.4, 610, 1.518, 1.38, is_confocal=False)
INSTRUMENTS = """
<Instrument ID="Instrument:0">
  <Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
</Instrument>
<Instrument ID="Instrument:1">
  <Objective ID="Objective:1" LensNA="1.2" Immersion="Water"/>
  <Objective ID="Objective:2" LensNA="1.4" Immersion="Oil"/>
  <FilterSet ID="FilterSet:0"><EmissionFilterRef ID="Filter:0"/></FilterSet>
  <Filter ID="Filter:0"><TransmittanceRange CutIn="500" CutOut="550"/></Filter>
  <Filter ID="Filter:1"><TransmittanceRange CutIn="0.52" CutInUnit="µm"/></Filter>
</Instrument>"""
WITH_OIL = """
<InstrumentRef ID="Instrument:1"/><ObjectiveSettings ID="Objective:2" RefractiveIndex="1.518"/>"""


def optics_in(path):
    return [optics_of_channels(image.header) for image in open_images(path)]


def check_against_schema(path):
    """Validate a file's XML with the schema in ome-types, which the nd2 library installs."""
    etree = pytest.importorskip("lxml.etree")
    root = etree.fromstring(files("ome_types").joinpath("ome-2016-06.xsd").read_bytes())
    for imported in root.findall("{*}import"):  # It would be fetched, and no element needs it.
        root.remove(imported)
    etree.XMLSchema(root).assertValid(etree.fromstring(tifffile.tiffcomment(path).encode()))


@pytest.mark.parametrize(
    ("stated", "names", "na", "index"),
    [
        ("1.518", ["Water"], 1.4, 1.518),
        (None, ["Other", "Oil"], 1.4, 1.515),
        (0, ["C-Apochromat 40x/1.2 W Korr"], 1.2, 1.333),
        (None, ["HC PL APO 63x/1.30 GLYC"], 1.3, 1.45),
        (None, ["Silicone oil"], 1.3, 1.406),
        (1, ["Plan Fluor 20x Oil"], 0.75, 1.515),
        (1, [], 0.95, 1),
        (1, [], 1.4, None),
        (None, ["Air"], 1.4, None),
        (None, ["Multi", "25x/0.8 Oil/Glyc/W"], 0.8, None),
        (15.18, [], 1.4, None),
    ],
)
def test_the_immersion(stated, names, na, index):
    assert checked_optics(na, immersion=stated, immersion_names=names).immersion == index


@pytest.mark.parametrize("value", [0, -1, "", "nan", "inf", "n/a", 5.2e-7, 1e9, None, []])
def test_placeholders_and_impossible_numbers_are_unknown(value):
    assert checked_optics(*[value] * 6, True) == RecordedOptics(is_confocal=True)


def test_two_photon_excitation_is_not_taken_for_confocal():
    optics = checked_optics(wavelength=520, excitation=920, pinhole=9, is_confocal=True)
    assert optics == RecordedOptics(wavelength=520)


def test_each_channel_keeps_its_optics():
    header = Header.of((3, 2, 8, 9), "u2", "ZCYX", optics=(GREEN, RED))
    assert recorded_optics(header.transposed((1, 0, 2, 3)).taking("Z", 2).taking("C", -1)) == RED
    assert optics_of_channels(header.taking("C", [1, 0])) == [RED, GREEN]
    assert recorded_optics(replace(header, axes="ZTYX")) == replace(OIL, sample=1.38)


def test_each_ome_image_has_its_own_objective():
    references = [
        WITH_OIL,
        '<InstrumentRef ID="Instrument:0"/>',
        '<InstrumentRef ID="Instrument:1"/><ObjectiveSettings ID="Objective:1"/>',
        '<InstrumentRef ID="Instrument:1"/>',
        '<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:7"/>',
        "",
    ]
    write_ome("a.tif", INSTRUMENTS, *[(STACK[:1], each, [""]) for each in references])
    found = [(optics.na, optics.immersion) for (optics,) in optics_in("a.tif")]
    assert found == [(1.4, 1.518), (0.3, 1), (1.2, 1.333), *[(None, None)] * 3]


def test_ome_s_channels(run):
    both = '<EmissionFilterRef ID="Filter:0"/><EmissionFilterRef ID="Filter:1"/>'
    channels = {
        'EmissionWavelength="0.52" EmissionWavelengthUnit="µm" ExcitationWavelength="4880" '
        'ExcitationWavelengthUnit="Å" AcquisitionMode="SpinningDiskConfocal" PinholeSize="50">': (
            replace(OIL, wavelength=520, excitation=488, is_confocal=True)
        ),
        'EmissionWavelength="0"><FilterSetRef ID="FilterSet:0"/>': replace(OIL, wavelength=525),
        f"><LightPath>{both}</LightPath>": replace(OIL, wavelength=535),
        '><LightPath><EmissionFilterRef ID="Filter:1"/></LightPath>': OIL,
        'EmissionWavelength="600" IlluminationType="Transmitted">': BRIGHTFIELD,
        'EmissionWavelength="green">': OIL,
    }
    write_ome("a.tif", INSTRUMENTS, (np.ones((6, 8, 9), "u2"), WITH_OIL, channels))
    assert optics_in("a.tif") == [list(channels.values())]
    assert run("a.tif", "b.tif").endswith("not kept: the rest of OME's instrument)")
    assert "not kept" not in run("b.tif", "c.tif")
    assert optics_in("c.tif") == optics_in("a.tif")
    check_against_schema("c.tif")


CZI = """<ImageDocument><Metadata><Information><Image>
<ObjectiveSettings>
  <ObjectiveRef Id="b"/><RefractiveIndex>1.518</RefractiveIndex>
</ObjectiveSettings>
<Dimensions><Channels>
  <Channel>
    <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode>
    <ExcitationWavelength>493</ExcitationWavelength><PinholeSizeAiry>1.2</PinholeSizeAiry>
    <DetectionWavelength><Ranges>495.00000000000011-545</Ranges></DetectionWavelength>
    <LightSourcesSettings>
      <LightSourceSettings><Wavelength>639</Wavelength></LightSourceSettings>
      <LightSourceSettings><Wavelength>488</Wavelength></LightSourceSettings>
    </LightSourcesSettings>
  </Channel>
  <Channel>
    <AcquisitionMode>WideField</AcquisitionMode><PinholeSizeAiry>1</PinholeSizeAiry>
    <EmissionWavelength>0</EmissionWavelength><FilterSetRef Id="s"/>
  </Channel>
  <Channel>
    <IlluminationType>Transmitted</IlluminationType><EmissionWavelength>550</EmissionWavelength>
  </Channel>
  <Channel>
    <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode>
    <ChannelType>AiryScanFast3D</ChannelType><PinholeSizeAiry>8.7</PinholeSizeAiry>
    <EmissionWavelength>580</EmissionWavelength>
  </Channel>
</Channels></Dimensions></Image><Instrument>
<Objectives>
  <Objective Id="a"><LensNA>0.3</LensNA></Objective>
  <Objective Id="b"><LensNA>1.4000000000000001</LensNA></Objective>
</Objectives>
<Filters><Filter Id="f">
  <TransmittanceRange><CutIn>590</CutIn><CutOut>630</CutOut></TransmittanceRange>
</Filter></Filters>
<FilterSets>
  <FilterSet Id="s"><EmissionFilters><EmissionFilterRef Id="f"/></EmissionFilters></FilterSet>
</FilterSets></Instrument></Information></Metadata></ImageDocument>"""


def test_czi(monkeypatch):
    with czi.create_czi("a.czi") as file:
        for channel in range(4):
            file.write(STACK[0], plane={"C": channel})
    assert open_images("a.czi")[0].header.optics == ()
    monkeypatch.setattr(czi.CziReader, "raw_metadata", CZI)  # The library cannot write optics.
    airyscan = replace(OIL, wavelength=580, is_confocal=True)
    expected = [replace(GREEN, sample=None), replace(RED, sample=None), BRIGHTFIELD, airyscan]
    assert optics_in("a.czi") == [expected]
    assert list(czi_optics(ElementTree.fromstring(CZI), [3])) == [airyscan]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["laserScanConfocal"], replace(OIL, wavelength=520, excitation=488, is_confocal=True)),
        (["camera"], replace(OIL, wavelength=520, excitation=488, is_confocal=False)),
        (["laserScanConfocal", "multiphoton"], replace(OIL, wavelength=520, excitation=488)),
        (["laserScanConfocal", "transmitDetector"], BRIGHTFIELD),
    ],
)
def test_nd2(flags, expected):
    from nd2.structures import ChannelMeta, Microscope

    microscope = Microscope(60, "Apo 60x", 1.4, 1, 1.518, None, 38.3, flags)
    channel = Stub(microscope=microscope, channel=ChannelMeta("GFP", 0, None, 520, 488))
    assert nd2._optics(channel) == expected


def lsm_track(lines, *detectors, **more):
    lit = [{"Wavelength": line, "Aquire": 1} for line in lines] + [{"Wavelength": 495, "Aquire": 0}]
    used = [{"ChannelName": name, "FilterName": band, "Acquire": 1} for name, band in detectors]
    spare = {"ChannelName": "Ch2", "FilterName": "BP 400-410", "Acquire": 0}
    return {"Acquire": 1, "IlluminationChannels": lit, "DetectionChannels": [spare, *used], **more}


def lsm_header(names, tracks, **more):
    scan = {"Objective": "Plan-Apochromat 63x/1.40 Oil DIC M27", "Tracks": tracks}
    found = {"ScanInformation": scan, "ChannelColors": {"ColorNames": names}, **more}
    header = Header.of((len(names), 8, 9), "u1", "CYX")
    return with_vendor(header, Stub(is_lsm=True, lsm_metadata=found), Stub(tags={}))


def test_lsm_s_tracks_are_matched_to_its_channels():
    tracks = [
        lsm_track([458], ("Ch2", "BP 470-500"), Acquire=0),
        lsm_track([488, 633], ("ChD", ""), ("Ch3", "LP 650"), ("Ch2", "BP 505-535")),
        lsm_track([543], ("Ch2", "BP 560-620")),
    ]
    optics = lsm_header(["Ch2-T1", "Ch3-T1", "ChD-T1", "Ch2-T2"], tracks).optics
    assert {(each.na, each.immersion, each.pinhole) for each in optics} == {(1.4, 1.515, None)}
    assert [(each.wavelength, each.excitation, each.is_confocal) for each in optics] == [
        (520, 488, True),
        (None, None, True),
        (None, None, False),
        (590, 543, True),
    ]
    # Which track the one channel of this detector is from cannot be told.
    assert lsm_header(["Ch2"], tracks).optics == (RecordedOptics(1.4, immersion=1.515),)
    metres = np.array([[5e-7, 5.5e-7], [5.6e-7, 8e-7]])
    optics = lsm_header(["a", "b"], [], ChannelWavelength=metres).optics
    assert [each.wavelength for each in optics] == [525, None]


def test_damaged_metadata_leaves_only_the_optics_out():
    header = lsm_header(["Ch1"], [7], VoxelSizeX=5e-7)
    assert (header.optics, header.size_along("X")) == ((), 0.5)


def leica_setting(active, lines, more="", attributes=""):
    detectors = "".join(
        f'<Detector Name="{name}" Channel="{n}" IsActive="{int(n in active)}"/>'
        for n, name in {1: "HyD 1", 2: "PMT 2", 100: "PMT Trans"}.items()
    )
    lit = "".join(
        f'<LaserLineSetting LaserLine="{line}" IntensityDev="{5 * (line in lines)}"/>'
        for line in (405, 488, 561)
    )
    return (
        f"<ATLConfocalSettingDefinition {attributes}><DetectorList>{detectors}</DetectorList>"
        f"<AotfList><Aotf>{lit}</Aotf></AotfList>{more}</ATLConfocalSettingDefinition>"
    )


def leica_bands(*bands):
    listed = "".join(
        f'<MultiBand Channel="{n + 1}" LeftWorld="{low}" RightWorld="{high}"/>'
        for n, (low, high) in enumerate(bands)
    )
    return f"<Spectro>{listed}</Spectro>"


def lif_series(count, settings, axes="CYX"):
    attachment = f'<Attachment Name="HardwareSetting">{settings}</Attachment>'
    return LifSeries(np.ones((count, 8, 9), "u1"), axes, more_xml=attachment)


def test_lif_s_confocal_settings():
    about = (
        'NumericalAperture="1.4" RefractionIndex="1.518" MountingMediumRefractionIndex="1.38" '
        'PinholeAiry="1" EmissionWavelengthForPinholeAiryCalculation="624"'
    )
    main = leica_setting([1, 2], [488, 561], leica_bands((500, 540), (600, 648)), about)
    steps = leica_setting([2, 100], [561]) + leica_setting([1], [405], leica_bands((416, 416)))
    steps += leica_setting([1], [488], attributes='IsEnabledForScanning="0"')
    sequence = f"{main}<LDM_Block_Sequential><LDM_Block_Sequential_List>{steps}"
    sequence += "</LDM_Block_Sequential_List></LDM_Block_Sequential>"
    spectral = lif_series(3, leica_setting([1], [488], leica_bands((500, 510)), about), "EYX")
    write_lif("a.lif", lif_series(2, main), lif_series(3, sequence), lif_series(3, main), spectral)
    objective = GREEN.of_any_channel()
    red = replace(GREEN, wavelength=624, excitation=561, pinhole=1)
    blue = replace(GREEN, wavelength=416, excitation=405, pinhole=1.5)
    assert optics_in("a.lif") == [
        [GREEN, red],
        [red, replace(objective, is_confocal=False), blue],
        [objective] * 3,
        [objective],
    ]


def test_lif_s_camera_and_older_records():
    camera = """<ATLCameraSettingDefinition NumericalAperture="0.8" Immersion="DRY">
    <WideFieldChannelConfigurator ThisIsHSAutofocusInstance="1">
      <WideFieldChannelInfo EmissionWavelength="460"/>
    </WideFieldChannelConfigurator><WideFieldChannelConfigurator>
      <WideFieldChannelInfo ContrastingMethodName="TL-BF" EmissionWavelength="527"/>
      <WideFieldChannelInfo ContrastingMethodName="FLUO" EmissionWavelength="527"/>
    </WideFieldChannelConfigurator></ATLCameraSettingDefinition>"""
    rows = [
        ("Turret", "CTurret", "NumericalAperture", 1.2),
        ("Turret", "CTurret", "Objective", "HCX PL APO 63.0x1.20 WATER UV"),
        ("PMT 1", "CDetectionUnit", "State", "Inactive"),
        ("PMT 2", "CDetectionUnit", "State", "Active"),
        ("PMT Trans", "CDetectionUnit", "State", "Active"),
        *(
            (f"SP Mirror Channel {n}", "CSpectrophotometerUnit", "Wavelength", edge)
            for n, edge in [(1, 410), (1, 480), (2, 500), (2, 560)]
        ),
    ]
    record = '<FilterSettingRecord ObjectName="{}" ClassName="{}" Attribute="{}" Variant="{}"/>'
    records = "".join(record.format(*row) for row in rows)
    write_lif("a.lif", lif_series(2, camera), lif_series(2, records))
    dry = RecordedOptics(0.8, immersion=1, is_confocal=False)
    water = RecordedOptics(1.2, immersion=1.333, is_confocal=False)
    assert optics_in("a.lif") == [
        [dry, replace(dry, wavelength=527)],
        [replace(water, wavelength=530, is_confocal=True), water],
    ]


def write_result(name):
    channels = Channel("µ <a>"), Channel(None, (255, 0, 0))
    header = Header.of(STACK.shape, "u2", "CYX", channels=channels, optics=(GREEN, RED))
    return write_image(name, STACK, header.with_sizes({"Y": 0.1, "X": 0.1}))


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.ome.zarr", "a.zarr", "a.mrc", "a.npy"])
def test_a_result_keeps_the_optics_or_says_that_it_does_not(name):
    is_kept = name not in ("a.mrc", "a.npy")
    assert ("optics" not in write_result(name)) == is_kept
    assert (optics_in(name) == [[GREEN, RED]]) == is_kept


def test_other_programs_find_the_optics_in_an_ome_tiff():
    write_result("a.ome.tif")
    check_against_schema("a.ome.tif")
    ome = tifffile.xml2dict(tifffile.tiffcomment("a.ome.tif"))["OME"]
    lens, image = ome["Instrument"]["Objective"], ome["Image"]
    assert image["ObjectiveSettings"] == {"ID": lens["ID"], "RefractiveIndex": 1.518}
    assert lens["LensNA"] == 1.4
    assert [each["EmissionWavelength"] for each in image["Pixels"]["Channel"]] == [520, 610]
    np.testing.assert_array_equal(tifffile.imread("a.ome.tif"), STACK)


@pytest.mark.parametrize(
    ("shape", "axes", "dtype"),
    [((8, 9, 3), "YXS", "f4"), ((3, 8, 9), "EYX", "u1"), ((8, 9), "YX", "?")],
)
def test_an_ome_tiff_of_any_kind_has_valid_optics(shape, axes, dtype):
    write_image("a.ome.tif", np.ones(shape, dtype), Header.of(shape, dtype, axes, optics=(GREEN,)))
    assert optics_in("a.ome.tif") == [[GREEN]]
    assert (np.asarray(open_images("a.ome.tif")[0].array()) == 1).all()
    check_against_schema("a.ome.tif")


def test_channels_that_another_program_has_changed_lose_the_recorded_light():
    objective = GREEN.of_any_channel()
    write_result("a.ome.tif")
    xml = tifffile.tiffcomment("a.ome.tif").replace(
        'EmissionWavelength="520"', 'EmissionWavelength="700"'
    )
    tifffile.tiffcomment("a.ome.tif", xml.encode())
    assert optics_in("a.ome.tif") == [[replace(objective, wavelength=700, excitation=488), RED]]

    write_result("a.tif")
    with tifffile.TiffFile("a.tif") as tiff:
        about = tiff.imagej_metadata
    swapped = {"Info": about["Info"], "Labels": about["Labels"][::-1], "LUTs": about["LUTs"][::-1]}
    tifffile.imwrite("b.tif", STACK[::-1], imagej=True, metadata={"axes": "CYX", **swapped})
    assert optics_in("b.tif") == [[objective, objective]]
    tifffile.imwrite("c.tif", STACK[1], imagej=True, metadata={"Info": about["Info"]})
    assert optics_in("c.tif") == [[objective]]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.none() | st.floats(0.9, 1.8) | st.floats(), min_size=6, max_size=6), st.booleans()
)
def test_checked_optics_are_possible_and_stay_as_they_are(values, is_confocal):
    for place in (1, 4):  # These two are wavelengths.
        values[place] = values[place] and 400 * values[place]
    optics = checked_optics(*values, is_confocal)
    assert (optics.na or 0) < (optics.immersion or 2)
    assert (optics.excitation or 0) <= (optics.wavelength or 2000)
    assert checked_optics(**optics.known()) == optics


def test_a_recipe_with_optics_is_stored_and_gives_the_same_pixels_again(run):
    write_result("a.ome.tif")
    step = ff.Deconvolve(ff.Optics(1.4, 520), "accelerated", iterations=2)
    ff.write("b.ome.tif", ff.apply(ff.read("a.ome.tif"), step))
    assert "not kept" not in run("a.ome.tif", "c.ome.tif", step)
    for name in ("b.ome.tif", "c.ome.tif"):
        assert ff.read(name).recipe.steps == (step,)
        assert optics_in(name) == [[GREEN, RED]]
    np.testing.assert_allclose(tifffile.imread("b.ome.tif"), tifffile.imread("c.ome.tif"), 1e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nikon.nd2", RecordedOptics(0.95, 700, 1, None, 561, None, True)),
        ("zeiss_confocal.lsm", RecordedOptics(1.3, 601.05, 1.515, None, 561, None, True)),
        ("zeiss_scenes.czi", RecordedOptics(1.4, 578.618, 1.518, None, 561, None, True)),
        ("multiseries.ome.tiff", RecordedOptics(wavelength=690, excitation=632)),
    ],
)
def test_real_files(run, shared, name, expected):
    source = shared / "files" / name
    assert optics_in(source)[-1][-1] == expected
    run(source, "a.ome.tif")
    assert optics_in("a.ome.tif") == optics_in(source)
    check_against_schema("a.ome.tif")
