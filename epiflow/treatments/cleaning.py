from epiflow.treatments.spikes import find_spikes as find_spikes
