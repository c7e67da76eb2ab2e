"""The station: sensor -> clock -> blocks -> ring -> uplink, with the trigger beside them."""
