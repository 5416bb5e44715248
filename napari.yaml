name: napari-freqfilter
display_name: Frequency filter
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
  widgets:
    - command: napari-freqfilter.frequency_filter
      display_name: Frequency filter
    - command: napari-freqfilter.spectrum
      display_name: Spectrum
    - command: napari-freqfilter.fourier_lab
      display_name: Fourier lab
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
