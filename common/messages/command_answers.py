"""How a command for a station is getting on."""

from common.messages.message import Code


class CommandAnswer(Code):
    """Stations send these in English, which is also what their launchers store and read."""

    SETTINGS_IN_USE = "the settings are in use"
    ON_TRIAL = "it is on trial"
    RESTARTED = "it has restarted"
    ABOUT_TO_RESTART = "the agent is about to restart"
    OTHER_TRIAL = "another change is on trial"
    WAITS_FOR_CALM = "it waits until the ground is calm"
    WAITS_FOR_FLASH = "it waits until its flash works, as samples are in memory"
    WAITS_FOR_CENTERS = "not every center knows its present key"
    CANNOT_WRITE = "flash cannot be written: {why}"
    KEY_MADE = "it has made a new key"
    KEY_IN_USE = "it uses a new key"
    TRIGGERED = "it triggered at {time}"
    RECORDING_ALREADY = "it is recording already"
    NO_SENSOR_SAMPLES = "the sensor gives no samples"
    NO_SELF_TEST = "this sensor has no self-test"
    TESTS_WHEN_CALM = "it tests as soon as the ground is calm"
    TEST_PASSED = "the sensor passed"
    UNKNOWN_COMMAND = "this version does not know the command {action}"
    FEED_TAKES_NO_COMMANDS = "it is a feed, and takes no commands; `yure add-feed` changes it"
    TRIAL_TIMED_OUT = "it did not sample and reach the center within {limit_s:g} s"
    AGENT_ENDED = "the agent ended with code {code}"
    RESTARTED_IN_TRIAL = "the station was restarted during its trial"
    STOPPED_IN_TRIAL = "the station was stopped during its trial"

    RUNS_RELEASE = "it runs {release}"
    DOWNLOADING = "{percent:d}% has come"
    UNSIGNED = "the update is not signed"
    WRONG_SIGNER = "the update is not signed with the key in updates.key"
    NO_SIGNER = "updates.key is not set, so no update is taken"
    RELEASE_TOO_OLD = "the update was signed before {release}; sign it anew to go back"
    RELEASE_DAMAGED = "what came is not what was signed"
    RELEASE_DOES_NOT_LOAD = "the update does not load: {why}"

    # The center says these
    FETCHED = "{held_s:d} of {wanted_s:d} s are held"
    SCALE_OVERRULED = (
        "the station has the settings, but a correction overrules its scale; end that on its "
        "page, or with `yure edit-station --from now --gal-per-count station`"
    )
    CANCELLED_BY = "by {who}"
    NEWER_UPDATE = "a newer update"
    UPDATE_HALTED = "the update is halted"
    WAITS_FOR_OTHERS = "it waits for the stations before it"
    WAITS_AFTER_SHAKING = "it waits until an hour after strong shaking"
    UPDATE_NOT_RUNNING = "it no longer runs the update"
    NOT_RECORDING = "it no longer records"
    AT_STATION = "{station}: {why}"
