find_axis=find_tilt=None
