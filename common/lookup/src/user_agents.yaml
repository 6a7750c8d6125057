# The common browsers, systems and devices, for machines without uap-core. The first match wins.
user_agent_parsers:
  - { regex: '(Edg)(?:e|A|iOS)?/(\d+)\.(\d+)', family_replacement: Edge }
  - { regex: '(OPR)/(\d+)\.(\d+)', family_replacement: Opera }
  - { regex: '(SamsungBrowser)/(\d+)\.(\d+)', family_replacement: Samsung Internet }
  - { regex: '(CriOS)/(\d+)\.(\d+)', family_replacement: Chrome Mobile iOS }
  - { regex: '(FxiOS)/(\d+)\.(\d+)', family_replacement: Firefox iOS }
  - { regex: 'Mobile;.*(Firefox)/(\d+)\.(\d+)', family_replacement: Firefox Mobile }
  - { regex: '(Chrome)/(\d+)\.(\d+)\S* Mobile', family_replacement: Chrome Mobile }
  - { regex: '(Thunderbird|Firefox|Chrome|curl|Wget|okhttp)/(\d+)\.(\d+)' }
  - { regex: '(python-requests)/(\d+)\.(\d+)', family_replacement: Python Requests }
  - { regex: '(Version)/(\d+)\.(\d+).* Mobile/.*Safari/', family_replacement: Mobile Safari }
  - { regex: '(Version)/(\d+)\.(\d+).*Safari/', family_replacement: Safari }
os_parsers:
  - { regex: 'Windows NT 10\.', os_replacement: Windows, os_v1_replacement: '10' }
  - { regex: 'Windows NT 6\.1', os_replacement: Windows, os_v1_replacement: '7' }
  - { regex: '(Windows)' }
  - { regex: '(Android) (\d+)(?:\.(\d+))?' }
  - { regex: '(iPhone|CPU) OS (\d+)_(\d+)', os_replacement: iOS }
  - { regex: '(Mac OS X) (\d+)[_.](\d+)' }
  - { regex: '(CrOS)', os_replacement: Chrome OS }
  - { regex: '(Ubuntu|Fedora|FreeBSD|OpenBSD)' }
  - { regex: '(Linux)' }
device_parsers:
  - { regex: '\((iPhone|iPad);', brand_replacement: Apple }
  - { regex: 'Macintosh;', device_replacement: Mac, brand_replacement: Apple, model_replacement: Mac }
  - { regex: '; (Pixel[^;)]*?)(?: Build|\))', brand_replacement: Google }
  - { regex: '; (SM-\w+)', device_replacement: 'Samsung $1', brand_replacement: Samsung }
  - { regex: 'Android [\d.]+; ([^;)]+?)(?: Build|\))', brand_replacement: Generic_Android }
