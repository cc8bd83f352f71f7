<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up platform in OpenDCS's form, to try `freshet import decodes` on. -->
<Platform>
  <Site>
    <SiteName NameType="NWSHB5">MILC2</SiteName>
    <Description>Mill Creek</Description>
    <Latitude>40.014</Latitude>
    <Longitude>-105.331</Longitude>
  </Site>
  <PlatformConfig ConfigName="creek">
    <ConfigSensor SensorNumber="1">
      <SensorName>Stage</SensorName>
      <DataType Standard="SHEF-PE" Code="HG"/>
      <RecordingMode>F</RecordingMode>
      <RecordingInterval>00:15</RecordingInterval>
      <TimeOfFirstSample>00:00</TimeOfFirstSample>
    </ConfigSensor>
    <ConfigSensor SensorNumber="2">
      <SensorName>Precip</SensorName>
      <DataType Standard="SHEF-PE" Code="PC"/>
      <RecordingMode>F</RecordingMode>
      <RecordingInterval>00:15</RecordingInterval>
      <TimeOfFirstSample>00:00</TimeOfFirstSample>
    </ConfigSensor>
    <ConfigSensor SensorNumber="3">
      <SensorName>Battery</SensorName>
      <DataType Standard="SHEF-PE" Code="VB"/>
      <RecordingMode>F</RecordingMode>
      <RecordingInterval>01:00</RecordingInterval>
      <TimeOfFirstSample>00:00</TimeOfFirstSample>
    </ConfigSensor>
    <DecodesScript ScriptName="ST">
      <FormatStatement Label="st">4x,2(f(s,b,3,1),f(s,b,3,2)),f(s,b,1,3)</FormatStatement>
      <ScriptSensor SensorNumber="1">
        <UnitConverter FromUnitsAbbr="raw" ToUnitsAbbr="ft"><Algorithm>linear</Algorithm><A>0.01</A><B>0</B></UnitConverter>
      </ScriptSensor>
      <ScriptSensor SensorNumber="2">
        <UnitConverter FromUnitsAbbr="raw" ToUnitsAbbr="in"><Algorithm>linear</Algorithm><A>0.01</A><B>0</B></UnitConverter>
      </ScriptSensor>
      <ScriptSensor SensorNumber="3">
        <UnitConverter FromUnitsAbbr="raw" ToUnitsAbbr="V"><Algorithm>linear</Algorithm><A>0.3125</A><B>0.311</B></UnitConverter>
      </ScriptSensor>
    </DecodesScript>
  </PlatformConfig>
  <TransportMedium MediumType="goes-self-timed" MediumId="CE344292">
    <DecodesScript ScriptName="ST"/>
    <ChannelNum>49</ChannelNum>
  </TransportMedium>
</Platform>
