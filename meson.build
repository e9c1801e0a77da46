project('fairway', 'cpp',
  version: files('VERSION'),
  meson_version: '>=1.0',
  default_options: ['cpp_std=gnu++20', 'buildtype=release', 'b_ndebug=if-release', 'warning_level=2'])

fs = import('fs')

# Each folder lists its files in sources.txt, which CMakeLists.txt reads too. The files of a
# paragraph are compiled together.
sources = []
foreach folder : ['lib/core', 'lib/sched', 'lib/protocol', 'lib/net', 'lib/config', 'lib/import',
                  'lib/sim', 'lib/dataplane', 'lib/control', 'lib/cli', 'lib/demo', 'apps/fairway']
  foreach paragraph : fs.read(folder / 'sources.txt').split('\n\n')
    includes = []
    foreach name : paragraph.split()
      includes += folder / name
    endforeach
    sources += configure_file(output: 'unity_@0@.cpp'.format(sources.length()), capture: true,
                              command: ['printf', '#include "%s"\n', includes])
  endforeach
endforeach

# DPDK's headers need -isystem under C++20.
dependencies = [dependency('libdpdk', version: '>=22.11', include_type: 'system')]
foreach name : ['threads', 'boost', 'CLI11', 'nlohmann_json', 'fmt', 'yaml-cpp', 'libmnl', 'libpcap',
                'libsodium', 'libsystemd', 'ncursesw', 'prometheus-cpp-core', 'prometheus-cpp-pull']
  dependencies += dependency(name)
endforeach

executable('fairway', sources,
  include_directories: 'lib',
  cpp_args: ['-fno-tree-slp-vectorize', '-Wno-subobject-linkage', '-DALLOW_EXPERIMENTAL_API',
             '-DFAIRWAY_VERSION="@0@"'.format(meson.project_version())],
  dependencies: dependencies,
  install: true)

install_subdir('config', install_dir: get_option('datadir') / 'fairway', strip_directory: true)
foreach folder : ['deploy/grafana', 'deploy/prometheus', 'deploy/wireshark']
  install_subdir(folder, install_dir: get_option('datadir') / 'fairway')
endforeach
install_data('deploy/schema/fairway.schema.json', 'deploy/sync_subscribers.py',
             install_dir: get_option('datadir') / 'fairway')
install_data('deploy/fairway-prepare', install_dir: get_option('sbindir'))
install_man('deploy/man/fairway.8', 'deploy/man/fairway-prepare.8')
install_data('deploy/completion/fairway',
  install_dir: get_option('datadir') / 'bash-completion/completions')
install_data('deploy/systemd/fairway.service', 'deploy/systemd/fairway-prepare.service',
  install_dir: 'lib/systemd/system')
install_data('deploy/systemd/fairway.conf', install_dir: 'lib/sysusers.d')
