name: napari-freqfilter
display_name: Fourier tools
visibility: public
categories: ["Image Processing", "Visualization"]
contributions:
  commands:
    - id: napari-freqfilter.frequency_filter
      title: Frequency filter
      python_name: napari_freqfilter.widgets.frequency_filter:FrequencyFilterWidget
    - id: napari-freqfilter.spectrum
      title: Spectrum
      python_name: napari_freqfilter.widgets.spectrum:SpectrumWidget
    - id: napari-freqfilter.fourier_lab
      title: Fourier lab
      python_name: napari_freqfilter.widgets.fourier_lab:FourierLabWidget
    - id: napari-freqfilter.get_reader
      title: Open a microscope's file
      python_name: napari_freqfilter.viewer.storage.reader:get_reader
    - id: napari-freqfilter.write_results
      title: Save filtered results
      python_name: napari_freqfilter.viewer.storage.writer:write_results
    - id: napari-freqfilter.test_pattern
      title: Test pattern
      python_name: napari_freqfilter.viewer.samples:pattern
    - id: napari-freqfilter.periodic_noise
      title: Cell with periodic noise
      python_name: napari_freqfilter.viewer.samples:periodic_noise
    - id: napari-freqfilter.striped_stack
      title: Striped stack
      python_name: napari_freqfilter.viewer.samples:striped_stack
    - id: napari-freqfilter.uneven_light
      title: Unevenly lit page
      python_name: napari_freqfilter.viewer.samples:uneven_light
    - id: napari-freqfilter.lattice
      title: Noisy lattice
      python_name: napari_freqfilter.viewer.samples:lattice
    - id: napari-freqfilter.dim_cells
      title: Dim cells
      python_name: napari_freqfilter.viewer.samples:dim_cells
    - id: napari-freqfilter.noisy_photograph
      title: Noisy photograph
      python_name: napari_freqfilter.viewer.samples:noisy_photograph
    - id: napari-freqfilter.blurred_fibres
      title: Blurred fibres and a bead
      python_name: napari_freqfilter.viewer.samples:blurred_fibres
    - id: napari-freqfilter.widefield_cells
      title: Widefield stack
      python_name: napari_freqfilter.viewer.samples:widefield_cells
    - id: napari-freqfilter.drifted_pair
      title: Drifted pair
      python_name: napari_freqfilter.viewer.samples:drifted_pair
    - id: napari-freqfilter.flickering_movie
      title: Flickering movie
      python_name: napari_freqfilter.viewer.samples:flickering_movie
  widgets:
    - command: napari-freqfilter.frequency_filter
      display_name: Frequency filter
    - command: napari-freqfilter.spectrum
      display_name: Spectrum
    - command: napari-freqfilter.fourier_lab
      display_name: Fourier lab
  # Only formats that napari cannot read itself, or it would ask which plugin to use.
  readers:
    - command: napari-freqfilter.get_reader
      accepts_directories: false
      filename_patterns:
        ["*.czi", "*.nd2", "*.lif", "*.dm3", "*.dm4", "*.emd",
         "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali",
         "*.mrc.gz", "*.mrcs.gz", "*.map.gz", "*.rec.gz", "*.st.gz", "*.ali.gz"]
  writers:
    - command: napari-freqfilter.write_results
      display_name: result with pixel size and recipe
      layer_types: ["image+"]
      filename_extensions:
        [".tif", ".tiff", ".ome.tif", ".ome.tiff", ".ome.zarr", ".zarr", ".mrc", ".png"]
  menus:
    napari/layers/filter:
      - command: napari-freqfilter.frequency_filter
    napari/layers/measure:
      - command: napari-freqfilter.spectrum
  sample_data:
    - command: napari-freqfilter.test_pattern
      key: test_pattern
      display_name: Test pattern
    - command: napari-freqfilter.periodic_noise
      key: periodic_noise
      display_name: Cell with periodic noise
    - command: napari-freqfilter.striped_stack
      key: striped_stack
      display_name: Striped stack
    - command: napari-freqfilter.uneven_light
      key: uneven_light
      display_name: Unevenly lit page
    - command: napari-freqfilter.lattice
      key: lattice
      display_name: Noisy lattice
    - command: napari-freqfilter.dim_cells
      key: dim_cells
      display_name: Dim cells
    - command: napari-freqfilter.noisy_photograph
      key: noisy_photograph
      display_name: Noisy photograph
    - command: napari-freqfilter.blurred_fibres
      key: blurred_fibres
      display_name: Blurred fibres and a bead
    - command: napari-freqfilter.widefield_cells
      key: widefield_cells
      display_name: Widefield stack
    - command: napari-freqfilter.drifted_pair
      key: drifted_pair
      display_name: Drifted pair
    - command: napari-freqfilter.flickering_movie
      key: flickering_movie
      display_name: Flickering movie
